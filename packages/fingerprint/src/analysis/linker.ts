import { asData, type Module, type Modules } from "./modules.ts"
import type { Binding, Imported, Request } from "./scopes.ts"
import { isFunction, isWritten, keyOf, memberOn, type Node } from "./syntax.ts"

/** What a name stands for, once imports and re-exports are seen through. */
export type Target =
  | { readonly kind: "binding"; readonly binding: Binding }
  /** All the exports of a module. */
  | { readonly kind: "namespace"; readonly module: Module }
  /** A data file, or a module whose exports cannot be told apart, as with CommonJS. */
  | { readonly kind: "file"; readonly module: Module; readonly loader?: string | undefined }
  | { readonly kind: "further"; readonly name: string; readonly request: Request }
  | { readonly kind: "package"; readonly name: string; readonly request: Request; readonly file: string | null }

/** Further's functions that take a cell's options. Adapters are named for what they make. */
const DEFINER = /^(cell|incrementing|resource|\w+(Resource|Cell))$/

/** Follows names across modules. */
export class Linker {
  private importers: Map<Binding | Module, Node[]> | undefined

  constructor(readonly modules: Modules) {}

  /** What an identifier or `import()` stands for. Of `space.name`, `node` is the whole and `target` the export. */
  lookUp(reference: Node, intoPackages = false): { target: Target; node: Node } {
    const imported = reference.request ? { request: reference.request, name: "*" } : undefined
    let target = this.follow(imported ?? reference.binding, intoPackages, new Set())!
    let node = reference
    if (reference.type === "ImportExpression") return { target, node }
    for (let member = memberOn(node); member; member = memberOn(node)) {
      const name = keyOf(member)
      const inner = name === undefined ? undefined : this.memberOf(target, name, intoPackages)
      if (!inner) break
      target = inner
      node = member
    }
    return { target, node }
  }

  /** What an expression stands for, if it is a plain or qualified name. */
  named(expression: Node, intoPackages = false): Target | undefined {
    let root = expression
    while (root.type === "MemberExpression") root = root.object
    if (!root.binding) return undefined
    const { target, node } = this.lookUp(root, intoPackages)
    return node === expression ? target : undefined
  }

  /** The name of the function of Further's that a call calls. */
  furtherCallee(call: Node): string | undefined {
    const callee = call.type === "CallExpression" ? this.unalias(call.callee) : undefined
    const target = callee && this.named(callee)
    return target?.kind === "further" ? target.name : undefined
  }

  definesCell(call: Node): boolean {
    const name = this.furtherCallee(call)
    return name !== undefined && name !== "isCell" && DEFINER.test(name)
  }

  /** The function that an expression certainly evaluates to. */
  functionOf(expression: Node): Node | undefined {
    const value = this.unalias(expression)
    return isFunction(value) ? value : undefined
  }

  /** Every mention of a binding or of a whole file, in any module. */
  referencesTo(subject: Binding | Module): Node[] {
    this.importers ??= this.indexImports()
    return [...("references" in subject ? subject.references : []), ...(this.importers.get(subject) ?? [])]
  }

  /** By name, in alphabetical order. */
  exportsOf(module: Module, intoPackages = false): [string, Target][] {
    const names = new Set<string>()
    const unlisted: [string, Target][] = []
    const sources = new Set([module])
    for (const source of sources) {
      for (const name of source.exports.keys()) names.add(name)
      for (const request of source.stars) {
        const all = this.follow({ request, name: "*" }, intoPackages, new Set())!
        if (all.kind === "namespace") sources.add(all.module)
        else unlisted.push(["*", all])
      }
    }
    const listed = [...names].sort().map((name) => [name, this.exported(module, name, intoPackages, new Set())])
    return [...(listed.filter(([, target]) => target) as [string, Target][]), ...unlisted]
  }

  /** Looks through names that are given a value once. */
  private unalias(expression: Node): Node {
    const seen = new Set([expression])
    let value = expression
    for (value of seen) {
      const target = this.named(value, true)
      if (target?.kind !== "binding") break
      const { declarations, references } = target.binding
      const initial = declarations.length === 1 && !references.some(isWritten) && initialValue(declarations[0]!)
      if (initial) seen.add(initial)
    }
    return value
  }

  private memberOf(target: Target, name: string, intoPackages: boolean): Target | undefined {
    if (target.kind === "namespace") return this.exported(target.module, name, intoPackages, new Set())
    return "name" in target && target.name === "*" ? { ...target, name } : undefined
  }

  private follow(value: Binding | Imported, intoPackages: boolean, seen: Set<unknown>): Target | undefined {
    if ("scope" in value) {
      return value.imported ? this.follow(value.imported, intoPackages, seen) : { kind: "binding", binding: value }
    }
    const { request, name } = value
    const origin = this.modules.originOf(request, intoPackages)
    if (origin.kind !== "module") return { ...origin, name, request }
    const { module } = origin
    const whole: Target = { kind: "file", module, loader: request.loader }
    if (asData(request) || module.exports.size + module.stars.length === 0) return whole
    return name === "*" ? { kind: "namespace", module } : (this.exported(module, name, intoPackages, seen) ?? whole)
  }

  private exported(module: Module, name: string, intoPackages: boolean, seen: Set<unknown>): Target | undefined {
    const step = `${name}\0${module.file}`
    if (seen.has(step)) return undefined
    seen.add(step)
    const own = module.exports.get(name)
    if (own) return this.follow(own, intoPackages, seen)
    let unlisted: Target | undefined
    for (const request of module.stars) {
      const all = this.follow({ request, name: "*" }, intoPackages, seen)!
      const found = all.kind === "namespace" ? this.exported(all.module, name, intoPackages, seen) : all
      if (found?.kind === "binding" || found?.kind === "namespace") return found
      // Any of the sources whose exports are unknown may have it, so that only the whole module is sure to.
      if (found) unlisted = unlisted ? { kind: "file", module } : (this.memberOf(found, name, intoPackages) ?? found)
    }
    return unlisted
  }

  private indexImports(): Map<Binding | Module, Node[]> {
    const index = new Map<Binding | Module, Node[]>()
    const note = (target: Target, node: Node, seen: Set<Module>) => {
      if (target.kind === "binding") index.getOrInsert(target.binding, []).push(node)
      if (target.kind === "file") index.getOrInsert(target.module, []).push(node)
      if (target.kind !== "namespace" || seen.has(target.module)) return
      seen.add(target.module)
      for (const [, inner] of this.exportsOf(target.module, true)) note(inner, node, seen)
    }
    for (const { bindings, requests } of this.modules.order.keys()) {
      const called = requests.filter(({ lazy }) => lazy).map(({ node }) => node)
      for (const reference of [...bindings.flatMap((one) => (one.imported ? one.references : [])), ...called]) {
        const { target, node } = this.lookUp(reference, true)
        note(target, node, new Set())
      }
    }
    return index
  }
}

/** The expression, function or class that a declaration gives its name. */
export function initialValue(declaration: Node): Node | undefined {
  if (declaration.type === "VariableDeclarator") return (declaration.id.declares && declaration.init) || undefined
  if (declaration.type === "ExportDefaultDeclaration") return declaration.declaration
  return /^(Function|Class)/.test(declaration.type) ? declaration : undefined
}
