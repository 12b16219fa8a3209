import { existsSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import type { Cell, Container, OnCodeChange } from "@further/cell/internal"
import { definingFile, type Fingerprint, fingerprints } from "@further/fingerprint/internal"
import type { CellNode, DefinitionGraph } from "@further/graph/internal"
import { sha256 } from "@further/memo/internal"
import { type Codec, encode, FurtherError } from "@further/params/internal"
import type { Config } from "./config.ts"
import type { Trust } from "./trust.ts"

/** What identifies a cell's code as it is loaded. */
export interface Code {
  /** Undefined for a versioned cell that ignores changes. */
  readonly fingerprint: Fingerprint | undefined
  readonly onCodeChange: OnCodeChange
  /** Tracked libraries and constants, as fields of canonical JSON. */
  readonly extras: readonly string[]
  /** All of the above in one hash, for comparing two processes' code. */
  readonly digest: string
}

export function containerOf({ cell, project }: CellNode): Container | undefined {
  const container = cell.container ?? project.project.container
  return typeof container === "string" ? { image: container } : container || undefined
}

/** Finds each cell's fingerprint and library versions, once a session. */
export class CodeReader {
  private readonly prints = new WeakMap<Cell | Codec, Fingerprint>()
  private readonly versions = new Map<string, string>()
  private readonly known = new WeakMap<CellNode, Code>()
  private started = false

  constructor(
    private readonly config: Config,
    private readonly definition: DefinitionGraph,
    private readonly folders: { readonly dir: string; readonly cacheDir: string },
    private readonly trust: Trust,
  ) {}

  /** Fingerprints these cells. The first call takes in all listed ones, before their files have time to change. */
  prepare(cells: readonly CellNode[], readOnly: boolean): void {
    const wanted = this.started ? cells : [...this.definition.cells, ...cells]
    this.started = true
    const tracked = (node: CellNode) => node.cell.logicVersion === undefined || this.policyOf(node) !== "ignore"
    this.fingerprint(
      [...new Set(wanted.filter(tracked).map(({ cell }) => cell)), ...this.trust.listed.values()],
      readOnly,
    )
  }

  /** Its own version, or else a short fingerprint. Planning may ask before `prepare`, to encode a spec. */
  versionOfCodec(codec: Codec): string {
    if (!this.prints.has(codec)) this.fingerprint([codec], true)
    return codec.version ?? this.prints.get(codec)?.hash.slice(0, 16) ?? ""
  }

  private fingerprint(all: readonly (Cell | Codec)[], readOnly: boolean): void {
    const missing = all.filter(
      (one) => !this.prints.has(one) && one.site && ("make" in one || one.version === undefined),
    )
    if (missing.length === 0) return
    const definitions = missing.map((one) => ("make" in one ? one : { site: one.site!, make: one.decode }))
    const found = fingerprints(definitions, { cacheDir: this.folders.cacheDir, readOnly })
    for (const [index, one] of missing.entries()) this.prints.set(one, found[index]!)
  }

  codeOf(node: CellNode): Code {
    return this.known.getOrInsertComputed(node, () => {
      const { cell, project, label } = node
      const names = [...(project.project.libraries ?? []), ...(cell.libraries ?? [])]
      const libraries = Object.fromEntries(names.map((name) => [name, this.versionOf(name, node)]))
      const extras: string[] = []
      if (cell.constants !== undefined && typeof cell.constants !== "function") {
        extras.push(
          `"constants":${encode(cell.constants, { codecs: this.trust.all, what: `the \`constants\` of ${label}` })}`,
        )
      }
      if (names.length > 0) extras.push(`"libraries":${encode(libraries)}`)
      const fingerprint = this.prints.get(cell)
      const digest = sha256(JSON.stringify([cell.logicVersion, fingerprint?.hash, extras]))
      return { fingerprint, onCodeChange: this.policyOf(node), extras, digest }
    })
  }

  private policyOf({ cell, project }: CellNode): OnCodeChange {
    return cell.onCodeChange ?? project.project.onCodeChange ?? this.config.onCodeChange ?? "warn"
  }

  /** The version that the cell's own file would import. */
  private versionOf(library: string, { cell, label }: CellNode): string {
    const file = definingFile(cell.site)
    const start = file === undefined ? this.folders.dir : dirname(file)
    return this.versions.getOrInsertComputed(`${start} ${library}`, () => {
      const version = installedVersion(library, start) ?? installedVersion(library, this.folders.dir)
      if (version !== undefined) return version
      const message = `${label} tracks the library "${library}", which is not installed`
      throw new FurtherError("definition", {
        message,
        hint: `run \`bun add ${library}\`, or remove it from \`libraries\``,
      })
    })
  }
}

function installedVersion(library: string, start: string): string | undefined {
  for (let folder = start; ; folder = dirname(folder)) {
    const manifest = join(folder, "node_modules", library, "package.json")
    if (existsSync(manifest)) return JSON.parse(readFileSync(manifest, "utf8")).version
    if (folder === dirname(folder)) return undefined
  }
}
