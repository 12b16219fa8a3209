import { type Catalog, edgesOf, type SequencedRow, sha256 } from "@further/memo/internal"
import { type Cache, type Copy, scanOf } from "../cache.ts"
import { appendValue, type Database, type PrivateTable } from "../database.ts"
import { Ancestry } from "./ancestry.ts"
import { type Slot, slotsOf, wellFormed } from "./kinds.ts"
import { fieldValuesOf, type Shape, shapeOf } from "./shapes.ts"

const PAGE = 5000
/** Fewer results are read from the catalog faster than a copy is kept. */
const WORTH_A_COPY = 10_000

const TEXTS = ["key", "cell", "version", "code", "base", "release", "run", "reason"] as const
const JSONS = ["specs", "recorded", "blobs", "releases"] as const
const NUMBERS = ["seq", "increment", "createdAt", "duration"] as const
const COLUMNS = [
  ...[...TEXTS, ...JSONS, "edges"].map((name) => `"${name}" varchar`),
  ...NUMBERS.map((name) => `"${name}" double`),
  "shape integer",
]

/** The catalog at one moment. Where it is not `quiet`, `counts` may include commits after `head`. */
export interface Census {
  readonly head: number
  readonly counts: Readonly<Record<string, number>>
  readonly quiet: boolean
}

interface State {
  /** It has every result up to this `seq`. */
  head: number
  count: number
  /** The newest result, which shows that the catalog is still the same one. */
  last: { seq: number; stamp: string } | undefined
  shapes: Shape[]
  /** A slot's letter and a field's id, for each further column. */
  slots: string[]
}

const emptyState = (): State => ({ head: 0, count: 0, last: undefined, shapes: [], slots: [] })
const stampOf = ({ key, run, createdAt }: SequencedRow) => `${key} ${run} ${createdAt}`
const slotDefinition = (slot: string, index: number) => `v${index} ${slot.startsWith("n") ? "double" : "varchar"}`

/**
 * The results of one cell, or of all, in DuckDB: a copy in the cache, and a table of those that came later. A row never
 * changes under its `seq`, so a mirror can only hold too much, and counting finds that out.
 */
export class Mirror {
  private state = emptyState()
  private copy: Copy<State> | undefined
  private tail: PrivateTable | undefined
  private tailCount = 0
  private readonly id: string

  constructor(
    private readonly database: Database,
    private readonly cache: Cache,
    storeDir: string,
    private readonly cell: string | undefined,
  ) {
    this.id = sha256(JSON.stringify(["results", storeDir, cell]))
  }

  get shapes(): readonly Shape[] {
    return this.state.shapes
  }

  get path(): string | undefined {
    return this.copy?.path
  }

  /** The rows, for a FROM. */
  get sql(): string {
    return this.copy ? `(from ${scanOf(this.copy)} union all by name from ${this.tail!.sql})` : this.tail!.sql
  }

  /** The SQL for the columns that hold a field. */
  slotsOf(field: string): Record<Slot, string> {
    const column = (slot: Slot) => {
      const index = this.state.slots.indexOf(slot + field)
      return index >= 0 ? `r.v${index}` : `null::${slot === "n" ? "double" : "varchar"}`
    }
    return { n: column("n"), s: column("s"), j: column("j") }
  }

  /** Brings it up to date. */
  async sync(catalog: Catalog, { head, counts, quiet }: Census, signal: AbortSignal | undefined): Promise<void> {
    const { cell } = this
    const count = cell === undefined ? Object.values(counts).reduce((sum, n) => sum + n, 0) : (counts[cell] ?? 0)
    try {
      if (!this.tail || (this.copy && !this.cache.touch(this.copy)))
        await this.restart(count >= WORTH_A_COPY ? this.cache.find(this.id) : undefined)
      const doubtful = !quiet && count < WORTH_A_COPY
      if (this.state.head > head || doubtful || !(await this.holdsLast(catalog))) await this.restart(undefined)
      const fresh = this.state.count === 0
      await this.extend(catalog, head, signal)
      if (!fresh && this.state.count > count) await this.dropReplaced()
      if (!fresh && (this.state.count > count || (quiet && this.state.count < count))) {
        await this.restart(undefined)
        await this.extend(catalog, head, signal)
      }
      if (this.tailCount >= WORTH_A_COPY) await this.save()
    } catch (thrown) {
      await this.forget()
      throw thrown
    }
  }

  async forget(): Promise<void> {
    const { tail } = this
    this.tail = undefined
    await tail?.drop()
  }

  private async restart(copy: Copy<State> | undefined): Promise<void> {
    await this.forget()
    this.copy = copy
    this.state = copy ? structuredClone(copy.notes) : emptyState()
    this.tailCount = 0
    this.tail = await this.newTable()
  }

  private newTable(): Promise<PrivateTable> {
    return this.database.createTable([...COLUMNS, ...this.state.slots.map(slotDefinition)])
  }

  private async holdsLast(catalog: Catalog): Promise<boolean> {
    const { last } = this.state
    if (!last) return true
    const [row] = await catalog.scan({ cell: this.cell, after: last.seq - 1, upTo: last.seq, limit: 1 })
    return row !== undefined && stampOf(row) === last.stamp
  }

  private async extend(catalog: Catalog, upTo: number, signal: AbortSignal | undefined): Promise<void> {
    const { state, cell } = this
    const ancestry = new Ancestry(catalog)
    const shapes = new Map(state.shapes.map((shape, index) => [JSON.stringify(shape), index]))
    while (state.head < upTo) {
      signal?.throwIfAborted()
      const rows = await catalog.scan({ cell, after: state.head, upTo, limit: PAGE })
      const last = rows.at(-1)
      if (last) {
        await this.append(rows, ancestry, shapes)
        state.last = { seq: last.seq, stamp: stampOf(last) }
      }
      state.head = last?.seq ?? upTo
      state.count += rows.length
      this.tailCount += rows.length
    }
  }

  private async append(rows: readonly SequencedRow[], ancestry: Ancestry, shapes: Map<string, number>): Promise<void> {
    const { state } = this
    const beneath = await ancestry.beneath(rows)
    const slots = new Map(state.slots.map((slot, index) => [slot, index]))
    const before = slots.size
    const prepared = rows.map((row, index) => {
      const fields = this.cell === undefined ? [] : fieldValuesOf(row, beneath[index]!)
      const shape = shapeOf(row, beneath[index]!, fields)
      const values: (string | number)[] = []
      for (const [id, json] of fields) {
        for (const [slot, value] of Object.entries(slotsOf(json)))
          values[slots.getOrInsertComputed(slot + id, (added) => state.slots.push(added) - 1)] = value
      }
      return {
        row,
        values,
        shape: shapes.getOrInsertComputed(JSON.stringify(shape), () => state.shapes.push(shape) - 1),
      }
    })
    const added = state.slots.map(slotDefinition).slice(before)
    if (added.length > 0)
      await this.database.run(added.map((column) => `alter table ${this.tail!.sql} add column ${column}`).join(";"))

    await this.tail!.fill((appender) => {
      for (const { row, values, shape } of prepared) {
        for (const name of TEXTS) appendValue(appender, row[name])
        for (const name of JSONS) appendValue(appender, row[name] && wellFormed(row[name]))
        const linked = this.cell === undefined && (row.deps !== "{}" || row.trace !== null)
        appendValue(appender, linked ? JSON.stringify(edgesOf(row)) : null)
        for (const name of NUMBERS) appendValue(appender, row[name])
        appender.appendInteger(shape)
        for (let slot = 0; slot < slots.size; slot++) appendValue(appender, values[slot])
        appender.endRow()
      }
    })
  }

  /** Keeps the latest row of each key. */
  private async dropReplaced(): Promise<void> {
    const table = await this.newTable()
    const replaced = `select r.seq from ${this.sql} r join ${this.tail!.sql} t on r.key = t.key and r.seq < t.seq`
    const [inserted] = await this.database.all<[bigint]>(
      `insert into ${table.sql} by name from ${this.sql} where seq not in (${replaced}) order by seq`,
    )
    await this.forget()
    this.copy = undefined
    this.tail = table
    this.state.count = this.tailCount = Number(inserted![0])
  }

  private async save(): Promise<void> {
    const copy = await this.cache.save(this.database, this.id, `from ${this.sql}`, this.state)
    // Without a cache, the next try waits for as many new results again.
    if (copy) await this.restart(copy)
    else this.tailCount = 0
  }
}
