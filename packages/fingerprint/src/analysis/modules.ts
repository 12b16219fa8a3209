import { dirname, isAbsolute } from "node:path"
import type { Examined } from "../findings.ts"
import { installedPackage, isFurthers } from "../ownership.ts"
import type { Source, Sources } from "../sources.ts"
import { type Names, type Request, resolveNames } from "./scopes.ts"
import { closest, type Node, parse } from "./syntax.ts"

/** A file that can be imported. Data files and unreadable ones have no `program`. */
export interface Module extends Names {
  readonly file: string
  readonly source: Source | undefined
  readonly program: Node | undefined
  readonly text: string
}

/** Where an import leads. */
export type Origin =
  | { readonly kind: "module"; readonly module: Module }
  | { readonly kind: "further" }
  | { readonly kind: "package"; readonly file: string | null }

const CODE = /\.[cm]?[jt]sx?$|\[eval\]$/
const NOT_CODE = {
  program: undefined,
  names: { requests: [], bindings: [], globals: [], exports: new Map(), stars: [] } satisfies Names,
}
const DATA_LOADERS = /^(text|file|json|jsonc|toml|yaml|sqlite)$/

/** Sessions in one process mostly look at the same files. */
const parsed = new Map<string, Module>()

export const isCode = (file: string): boolean => CODE.test(file)
export const asData = ({ loader = "" }: Request): boolean => DATA_LOADERS.test(loader)

export function moduleOf(node: Node): Module {
  return closest(node, ({ type }) => type === "Program")!.module
}

/** The user's files, and those of packages that define cells. */
export class Modules {
  private readonly byFile = new Map<string, Module>()
  private ordered: Map<Module, number> | undefined

  constructor(private readonly sources: Sources) {}

  /** Takes in a file and all that it imports, short of other packages. */
  add(file: string): Module {
    const pending = [file]
    for (const next of pending) {
      if (this.byFile.has(next)) continue
      const module = this.load(next)
      this.byFile.set(next, module)
      this.ordered = undefined
      for (const request of module.requests) {
        const found = this.resolve(request)
        if (found !== null && isLocal(found, next)) pending.push(found)
      }
    }
    return this.byFile.get(file)!
  }

  /** With `intoPackages`, a package that has been taken in counts as local. */
  originOf(request: Request, intoPackages: boolean): Origin {
    const file = this.resolve(request)
    if (file === null) return { kind: "package", file }
    if (isFurthers(file)) return { kind: "further" }
    const module = this.byFile.get(file)
    const followed = module && (intoPackages || isLocal(file, moduleOf(request.node).file))
    return followed ? { kind: "module", module } : { kind: "package", file }
  }

  /** Each module's place in the order of evaluation. */
  get order(): ReadonlyMap<Module, number> {
    if (this.ordered) return this.ordered
    const order = new Map<Module, number>()
    const entered = new Set<Module>()
    const importsOf = ({ requests }: Module) =>
      requests.flatMap((request) => this.byFile.get(this.resolve(request) ?? "") ?? [])
    const enter = (module: Module) => {
      if (entered.has(module)) return
      entered.add(module)
      for (const imported of importsOf(module)) enter(imported)
      order.set(module, order.size)
    }
    const all = [...this.byFile.values()]
    const imported = new Set(all.flatMap(importsOf))
    for (const module of [...all.filter((module) => !imported.has(module)), ...all]) enter(module)
    this.ordered = order
    return order
  }

  /** What the findings rest on, in the order of `order`. */
  examined(): Examined[] {
    return [...this.order.keys()].map(({ file, source, requests }) => ({
      file,
      stamp: source?.stamp ?? null,
      imports: requests.map((request) => [request.specifier, request.required, this.resolve(request), request.lazy]),
    }))
  }

  private resolve({ specifier, node, required }: Request): string | null {
    return this.sources.resolve(specifier, dirname(moduleOf(node).file), required)
  }

  private load(file: string): Module {
    const source = this.sources.read(file)
    const known = parsed.get(file)
    if (known && known.source?.stamp === source?.stamp) return known
    const text = source && isCode(file) ? source.bytes.toString().replace(/^\uFEFF/, "") : undefined
    const { program, names } = (text !== undefined && understand(file, text)) || NOT_CODE
    const module = { ...names, file, source, program, text: text ?? "" }
    if (program) program.module = module
    parsed.set(file, module)
    return module
  }
}

function understand(file: string, text: string): { program: Node; names: Names } | undefined {
  try {
    const program = parse(file, text)
    return program && { program, names: resolveNames(program) }
  } catch (thrown) {
    // Generated code can nest deeper than the stack allows. It must not stop the cells that do not reach it.
    if (thrown instanceof RangeError) return undefined
    throw thrown
  }
}

function isLocal(file: string, importer: string): boolean {
  if (!isAbsolute(file) || isFurthers(file)) return false
  const owner = installedPackage(file)
  return owner === undefined || owner === installedPackage(importer)
}
