import {
  batched,
  type Catalog,
  type LogicKey,
  type ResultRow,
  type Search,
  type SightingRow,
} from "@further/memo/internal"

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
