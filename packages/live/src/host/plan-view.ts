import type { CellNode } from "@further/graph/internal"
import type { Plan, PlannedInstance, Session } from "@further/session/internal"
import { type Call, optionsOf } from "../call.ts"
import type { CellJson, GraphNode, Instance, InstancePage, InstanceQuery, Values } from "../types.ts"
import { cellsBeneath } from "./specs.ts"

export function cellJson({ label, cell, requires }: CellNode): CellJson {
  return {
    name: label,
    description: cell.description ?? "",
    kind: cell.resource ? "resource" : cell.series ? "incrementing" : "cell",
    requires: Array.from(requires, ([alias, callee]) => ({ alias, cell: callee.label })),
  }
}

/** While a run is under way, a plan serves for at least this many milliseconds. */
const SHORTEST_LIFE = 2000
/** And for this many times as long as it took to make, so that looking does not slow a large run. */
const LIFE_PER_COST = 10

/** Where the watch stands. */
export interface Moment {
  readonly revision: number
  readonly running: boolean
}

/** Keeps the latest plan for as long as it is good enough. */
export class PlanViews {
  private last: (Moment & { readonly view: Promise<PlanView>; expires: number }) | undefined

  constructor(private readonly session: Session) {}

  at(call: Call, { revision, running }: Moment): Promise<PlanView> {
    const [last, start] = [this.last, performance.now()]
    if (last?.revision === revision && last.running === running && start < last.expires) return last.view
    const view = PlanView.of(this.session, call).finally(() => {
      if (running) next.expires = start + Math.max(SHORTEST_LIFE, LIFE_PER_COST * (performance.now() - start))
    })
    const next = { revision, running, view, expires: Number.POSITIVE_INFINITY }
    this.last = next
    return view
  }
}

/** The instances of one call as the store now has them, cell by cell. */
class PlanView {
  private readonly byCell: Map<string, PlannedInstance[]>
  private readonly tables = new Map<string, InstancePage>()
  private sorted: { readonly by: string; readonly rows: readonly Instance[] } | undefined

  private constructor(
    private readonly root: CellNode,
    private readonly plan: Plan | undefined,
  ) {
    this.byCell = Map.groupBy(plan?.instances ?? [], ({ instance }) => instance.cell)
  }

  /** A call that cannot be planned still has its cells to show. */
  static async of(session: Session, call: Call): Promise<PlanView> {
    const plan = await session.plan(call.cell, { ...optionsOf(call), force: undefined }).catch(() => undefined)
    return new PlanView(session.definition.find(call.cell), plan)
  }

  graph(): GraphNode[] {
    return cellsBeneath(this.root).map((node) => {
      const entries = this.byCell.get(node.name) ?? []
      return { ...cellJson(node), instances: entries.length, stored: entries.filter(storedRow).length }
    })
  }

  instances(cell: string, { offset = 0, limit = 100, sort, descending, spread }: InstanceQuery): InstancePage {
    const table = this.tables.getOrInsertComputed(cell, () => this.tableOf(cell.replace(/[@ ].*/, "")))
    let { rows } = table
    if (sort) {
      const by = JSON.stringify([cell, sort, descending])
      if (this.sorted?.by !== by) this.sorted = { by, rows: sortedBy(rows, sort, descending ? -1 : 1) }
      rows = this.sorted.rows
    }
    const step = (rows.length - 1) / Math.max(1, limit - 1)
    const picked =
      spread && rows.length > limit
        ? Array.from({ length: limit }, (_, index) => rows[Math.round(index * step)]!)
        : rows.slice(offset, offset + limit)
    return { ...table, rows: picked }
  }

  private tableOf(cell: string): InstancePage {
    const axes = new Map(cell === this.root.name ? this.plan?.roots.map(({ id, axes }) => [id, axes]) : [])
    const rows = (this.byCell.get(cell) ?? []).map((entry): Instance => {
      const row = storedRow(entry)
      const specs = { ...axes.get(entry.instance.id), ...entry.instance.toJSON().specs }
      return { key: row?.key ?? null, specs, recorded: JSON.parse(row?.recorded ?? "{}") }
    })
    const [specs, contributions] = [new Set<string>(), new Set<string>()]
    for (const row of rows) {
      for (const name in row.specs) specs.add(name)
      for (const name in row.recorded) contributions.add(name)
    }
    const varying = [...specs].filter((name) => {
      const first = JSON.stringify(rows[0]!.specs[name])
      return rows.some((row) => JSON.stringify(row.specs[name]) !== first)
    })
    return { total: rows.length, varying, contributions: [...contributions], rows }
  }
}

function storedRow({ status, row }: PlannedInstance): PlannedInstance["row"] {
  return status === "cached" ? row : undefined
}

/** Numbers first, then all else as text. Those without a value come last either way. */
function sortedBy(rows: readonly Instance[], column: string, direction: number): Instance[] {
  const name = column.slice(column.indexOf(".") + 1)
  const keyed = rows.map((row) => {
    const json = (column.startsWith("specs.") ? row.specs : row.recorded)[name]
    const { $number, $bigint } = (json ?? {}) as Values
    const value = ($number ?? $bigint) === undefined ? json : Number($number ?? $bigint)
    const rank = value === undefined || value === null || Number.isNaN(value) ? 2 : typeof value === "number" ? 0 : 1
    return { row, rank, key: typeof value === "number" ? value : (JSON.stringify(value) ?? "") }
  })
  keyed.sort((a, b) => a.rank - b.rank || direction * (a.key < b.key ? -1 : a.key > b.key ? 1 : 0))
  return keyed.map(({ row }) => row)
}
