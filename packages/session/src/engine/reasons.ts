import type { CellNode } from "@further/graph/internal"
import type { DefinitionRow, Ingredients, ResultRow } from "@further/memo/internal"
import { changedParts, type Difference, differences, showDifference } from "../differences.ts"
import type { Run } from "./run.ts"
import type { Task } from "./task.ts"

interface Recent {
  readonly definitions: readonly DefinitionRow[]
  readonly newest: readonly ResultRow[]
  readonly bySpecs: ReadonlyMap<string, ResultRow[]>
}

/** How many earlier results each one is compared with. */
const COMPARED = 4

/** What a task's key would be made of, if its dependencies' keys are known. */
export function ingredientsOf(task: Task, run: Run): Ingredients | undefined {
  const { instance, deps, release, increment } = task
  const { cell, version, code, extras } = run.identities.of(instance.cell)
  return deps === undefined
    ? undefined
    : { cell, version, code, extras, specs: instance.specs, deps, release, increment, trace: null }
}

/** Says in a few words why an instance has to be computed, by comparing it with the nearest earlier result. */
export class Reasons {
  private definitions: Promise<Map<string, DefinitionRow[]>> | undefined
  private sizes: Map<CellNode, number> | undefined
  private readonly recent = new Map<CellNode, Recent | undefined | Promise<Recent | undefined>>()

  constructor(private readonly run: Run) {}

  /** A promise only until the cell's earlier results have been read. */
  of(task: Task): string | Promise<string> {
    if (task.verdict === "forced") return "forced"
    const { cell } = task.instance
    if (!this.recent.has(cell)) {
      const loading = this.load(cell).then((recent) => {
        this.recent.set(cell, recent)
        return recent
      })
      this.recent.set(cell, loading)
    }
    const recent = this.recent.get(cell)
    return recent instanceof Promise ? recent.then((loaded) => this.given(loaded, task)) : this.given(recent, task)
  }

  private given(recent: Recent | undefined, task: Task): string {
    const { cell, specs } = task.instance
    if (!recent) return "new"
    const ingredients = ingredientsOf(task, this.run)
    if (!ingredients) return "a dependency has to run first"

    let nearest: Difference[] | undefined
    for (const row of (recent.bySpecs.get(specs) ?? recent.newest).slice(0, COMPARED)) {
      const found = differences(row, ingredients)
      if (!nearest || found.length < nearest.length) nearest = found
      if (nearest.length <= 1 && row.specs !== specs) break
    }
    const [first] = nearest!
    if (first?.kind === "code") {
      const old = recent.definitions.findLast(({ code }) => code === first.before)
      return showDifference(
        first,
        old && changedParts(JSON.parse(old.parts), this.run.reader.codeOf(cell).fingerprint?.parts ?? {}),
      )
    }
    if (first) return showDifference(first)
    if (task.row?.recorded === null) return cell.cell.persist === false ? "not persisted" : "persists now"
    if (task.row && this.run.trust.outdates(task.row)) return "a codec changed"
    if (task.traces)
      return cell.cell.readsHistory ? "a query or call has a new answer" : "a dynamic call has a new answer"
    return task.verdict === "pending" ? "a dependency may come out different" : "a dependency came out different"
  }

  private async load(node: CellNode): Promise<Recent | undefined> {
    const { catalog, tree } = this.run
    this.definitions ??= catalog
      .read("definitions", { cell: this.run.cells.map(({ name }) => name) })
      .then((rows) => Map.groupBy(rows, ({ cell }) => cell))
    const definitions = (await this.definitions).get(node.name)
    if (!definitions) return undefined
    this.sizes ??= tree.instances.reduce((sizes, { cell }) => sizes.set(cell, (sizes.get(cell) ?? 0) + 1), new Map())
    const limit = Math.min(100_000, 50 + 2 * (this.sizes.get(node) ?? 0))
    const newest = (await catalog.scan({ cell: node.name, newestFirst: true, limit })).filter(
      ({ run }) => run !== this.run.id,
    )
    return newest.length === 0 ? undefined : { definitions, newest, bySpecs: Map.groupBy(newest, ({ specs }) => specs) }
  }
}
