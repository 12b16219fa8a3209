import {
  batched,
  type Catalog,
  type LogicKey,
  type ResultRow,
  type Search,
  type SightingRow,
} from "@further/memo/internal"

/** This many keys are not worth joining with others. */
const BATCH_ENOUGH = 1000

/** Questions for the catalog, gathered into batches. */
export class Lookups {
  /** The answer holds the rows of these keys, and perhaps others. */
  readonly rows: (keys: readonly LogicKey[]) => Promise<ReadonlyMap<LogicKey, ResultRow>>
  /** Oldest first. */
  readonly sightings: (source: LogicKey) => Promise<SightingRow[]>
  private readonly searches = new Map<string, (value: string) => Promise<ResultRow[]>>()

  constructor(private readonly catalog: Catalog) {
    this.rows = batched(async (lists: (readonly LogicKey[])[]) => {
      const found = new Map<LogicKey, ResultRow>()
      for (const row of await catalog.lookup(lists.length === 1 ? lists[0]! : lists.flat())) found.set(row.key, row)
      return lists.map(() => found)
    })
    this.sightings = batched(async (sources: LogicKey[]) => {
      const rows = (await catalog.read("sightings", { source: [...new Set(sources)] })).sort(
        (a, b) => a.firstSeen - b.firstSeen,
      )
      const bySource = Map.groupBy(rows, ({ source }) => source)
      return sources.map((source) => bySource.get(source) ?? [])
    })
  }

  /** For each of many keys, its row. */
  async rowsInOrder(keys: readonly LogicKey[]): Promise<(ResultRow | undefined)[]> {
    if (keys.length < BATCH_ENOUGH) {
      const rows = await this.rows(keys)
      return keys.map((key) => rows.get(key))
    }
    const rows = await this.catalog.lookup(keys)
    // A catalog mostly answers in the order asked, which spares hashing every key twice.
    let next = 0
    const matched = keys.map((key) => (rows[next]?.key === key ? rows[next++] : undefined))
    if (next === rows.length && (next === 0 || next === keys.length)) return matched
    const byKey = new Map(rows.map((row) => [row.key, row]))
    return keys.map((key) => byKey.get(key))
  }

  async row(key: LogicKey): Promise<ResultRow | undefined> {
    return (await this.rows([key])).get(key)
  }

  search(by: Search["by"], value: string, maxIncrement?: number, limit?: number): Promise<ResultRow[]> {
    const searcher = this.searches.getOrInsertComputed(`${by} ${maxIncrement} ${limit}`, () =>
      batched(async (values: string[]) => {
        const rows = await this.catalog.search({ by, values: [...new Set(values)], maxIncrement, limit })
        const grouped = Map.groupBy(rows, (row): string | null => row[by])
        return values.map((one) => grouped.get(one) ?? [])
      }),
    )
    return searcher(value)
  }
}
