import type { CellNode } from "@further/graph/internal"
import {
  type Catalog,
  type DefinitionRow,
  type Ingredients,
  keyPrefix,
  type ResultRow,
  sha256,
} from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import type { CodeReader } from "../code.ts"
import { changedParts } from "../differences.ts"
import type { Services } from "../services.ts"
import type { Trust } from "../trust.ts"
import { misfitOf } from "./misfit.ts"
import { type Surroundings, surroundingsOf } from "./surroundings.ts"

/** Raised under `onCodeChange: "error"`, or for a stored result that its cell no longer describes. It ends the call wherever it is found. */
export class CodeChanged extends FurtherError {}

/** What all results of one cell have in common under the code now loaded. */
export interface Identity extends Pick<Ingredients, "cell" | "version" | "code" | "extras"> {
  readonly prefix: string
  /** A file that keeps its results from being shared, since its text may not be the code that runs. */
  readonly doubted: string | undefined
  readonly container: Surroundings["container"]
  /** The states of this version's code that the store knows. Empty without a `logicVersion` or an `apiVersion`. */
  readonly known: readonly DefinitionRow[]
  /** The codes whose results count as this code's own. Undefined when any will do. */
  readonly accepted: ReadonlySet<string | null> | undefined
  /**
   * The store must remember this definition even if nothing is computed: it is the first edit that its `revision`
   * declares harmless, or known code under a new `apiVersion`.
   */
  readonly mustBeRecorded: boolean
  definition(now: number): DefinitionRow
}

/** Each cell's identity, and what to do when a versioned cell's code has changed. */
export class Identities {
  private readonly byCell = new Map<CellNode, Identity>()
  private readonly warned = new Set<CellNode>()
  /** For each cell, the runs whose results are known to fit its `contributions`. */
  private readonly fitting = new Map<CellNode, Set<string>>()

  private constructor(
    private readonly reader: CodeReader,
    private readonly trust: Trust,
    private readonly definitions: ReadonlyMap<string, DefinitionRow[]>,
    private readonly surroundings: ReadonlyMap<CellNode, Surroundings>,
  ) {}

  /** When `lenient`, a cell whose surroundings cannot be found out gets an identity that no result has. */
  static async load(
    cells: readonly CellNode[],
    services: Services,
    catalog: Catalog,
    lenient: boolean,
  ): Promise<Identities> {
    const { reader, trust } = services
    const watched = cells.filter(
      (node) =>
        node.cell.apiVersion !== undefined || (node.cell.logicVersion !== undefined && reader.codeOf(node).fingerprint),
    )
    const rows =
      watched.length === 0 ? [] : await catalog.read("definitions", { cell: watched.map(({ name }) => name) })
    const definitions = Map.groupBy(rows, ({ cell, version }) => `${cell} ${version}`)
    return new Identities(reader, trust, definitions, await surroundingsOf(cells, services, lenient))
  }

  of(node: CellNode): Identity {
    return this.byCell.get(node) ?? this.byCell.getOrInsert(node, this.build(node))
  }

  /**
   * The warning that is due, once a cell, for serving this row or else for adding to this version's results. Throws it
   * under `onCodeChange: "error"`, and throws for a row that does not fit the cell's `contributions`.
   */
  objection(node: CellNode, row: ResultRow | undefined): string | undefined {
    const { accepted, known, version, doubted } = this.of(node)
    // Without a version the schemas are part of the code, and so of the key.
    if (row && version !== null && node.cell.contributions) this.expectFit(node, row)
    if (doubted !== undefined && !this.warned.has(node)) {
      this.warned.add(node)
      return `${doubted} is unreadable or was edited after it was loaded, so no other process can use the results of ${node.label}\n  start the program again to run the code as it is now`
    }
    if (!accepted || this.warned.has(node) || (row && accepted.has(row.code))) return undefined
    const other = known.findLast(({ code }) => (row ? code === row.code : !accepted.has(code)))
    if (!row && !other) return undefined
    const { fingerprint, onCodeChange } = this.reader.codeOf(node)
    const parts = other ? changedParts(JSON.parse(other.parts), fingerprint!.parts) : []
    const message = `the code of ${node.label} changed${parts.length > 0 ? ` (${parts.join(", ")})` : ""}, but its logicVersion is still ${version}`
    const revision = Math.max(node.cell.revision ?? 0, ...known.map((definition) => definition.revision)) + 1
    const aside = other && apiOf(other) !== node.cell.apiVersion ? "apiVersion is no part of a key: " : ""
    const hint = `${aside}raise logicVersion to compute its results again, or set revision: ${revision} to declare the edit harmless`
    if (onCodeChange === "error") throw new CodeChanged("definition", { message, hint })
    this.warned.add(node)
    return `${message}\n  ${hint}`
  }

  /** One run checked all its results of a cell against the same schemas, so one of them speaks for the rest. */
  private expectFit(node: CellNode, row: ResultRow): void {
    const runs = this.fitting.get(node) ?? this.fitting.getOrInsert(node, new Set())
    if (runs.has(row.run) || this.trust.outdates(row)) return
    const misfit = misfitOf(row, node.cell.contributions!, this.trust.codecsOf(node.project.name))
    if (misfit === undefined) return void runs.add(row.run)
    throw new CodeChanged("definition", {
      message: `a stored result of ${node.label} does not fit its \`contributions\`: ${misfit}`,
      hint: `raise logicVersion above ${node.cell.logicVersion} to compute its results again; apiVersion is no part of a key`,
    })
  }

  private build(node: CellNode): Identity {
    const {
      name: cell,
      cell: { logicVersion: version = null, revision = 0, apiVersion },
    } = node
    const { fingerprint, onCodeChange, extras: fields } = this.reader.codeOf(node)
    const reruns = version !== null && onCodeChange === "rerun"
    // Code that is not known must not become what a version's later edits are compared with.
    const hash = fingerprint?.doubted && version !== null && !reruns ? null : (fingerprint?.hash ?? null)
    const known = this.definitions.get(`${cell} ${version}`) ?? []
    const earlier = known.filter((row) => row.revision < revision)
    const first = known.find((row) => row.revision === revision && row.fingerprint !== null)
    const sameCode = known.filter((row) => row.revision === revision && row.fingerprint === hash)
    const [stored] = sameCode
    const recorded = sameCode.find((row) => apiOf(row) === apiVersion)
    // A revision vouches for one edit: the code as it was first seen under that number.
    const vouched = hash !== null && first === stored && earlier.length > 0
    const code = stored ? stored.code : vouched ? earlier.at(-1)!.code : hash
    const around = this.surroundings.get(node)
    const all = [...fields, ...(around?.extras ?? []), ...(reruns ? [`"code":"${code}"`] : [])].sort()
    const ingredients = { cell, version, code, extras: all.length > 0 ? `{${all}}` : null }
    return {
      ...ingredients,
      prefix: keyPrefix(ingredients),
      known,
      doubted: version === null || reruns ? fingerprint?.doubted : undefined,
      container: around?.container,
      accepted:
        version === null || reruns || hash === null
          ? undefined
          : new Set([null, code, hash, ...(vouched ? earlier.map((row) => row.code) : [])]),
      mustBeRecorded: stored ? !recorded : vouched,
      definition: (createdAt) => ({
        id:
          recorded?.id ?? sha256(JSON.stringify([cell, version, revision, hash, ...(apiVersion ? [apiVersion] : [])])),
        cell,
        version,
        revision,
        fingerprint: hash,
        code,
        parts: JSON.stringify(fingerprint?.parts ?? {}),
        shape: shapeOf(node),
        createdAt,
      }),
    }
  }
}

const apiOf = ({ shape }: DefinitionRow): string | undefined => JSON.parse(shape).apiVersion

function shapeOf({ cell, requires }: CellNode): string {
  return JSON.stringify({
    kind: cell.resource ? "resource" : cell.series ? "incrementing" : "cell",
    description: cell.description,
    apiVersion: cell.apiVersion,
    specs: Object.keys(cell.specs),
    opts: Object.keys(cell.opts),
    requires: Object.fromEntries(Array.from(requires, ([alias, node]) => [alias, node.name])),
  })
}
