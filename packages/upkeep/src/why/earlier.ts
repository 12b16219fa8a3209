import { batched, type Catalog, type Ingredients, type LogicKey, type ResultRow } from "@further/memo"
import { differences } from "@further/session"

/** How many results with the same specs are compared, as in the reasons that `plan` gives. */
const SAME_SPECS = 4
const OTHER_SPECS = 200
const PAGE = 250

/** Finds the stored results to compare with. */
export class Earlier {
  readonly row: (key: LogicKey) => Promise<ResultRow | undefined>
  private readonly lists = new Map<string, Promise<ResultRow[]>>()

  constructor(private readonly catalog: Catalog) {
    const lookup = batched(async (keys: LogicKey[]) => {
      const rows = new Map((await catalog.lookup(keys)).map((row) => [row.key, row]))
      return keys.map((key) => rows.get(key))
    })
    const known = new Map<LogicKey, Promise<ResultRow | undefined>>()
    this.row = (key) => known.getOrInsertComputed(key, lookup)
  }

  /** The result most like these ingredients. For a `stored` one, among those of the runs before its own. */
  async nearest(ingredients: Ingredients, stored: ResultRow | undefined): Promise<ResultRow | undefined> {
    const { cell, specs } = ingredients
    let rows = await this.newest({ cell, specs }, SAME_SPECS, stored)
    if (rows.length === 0)
      rows = await this.lists.getOrInsertComputed(`${cell} ${stored?.run}`, () =>
        this.newest({ cell }, OTHER_SPECS, stored),
      )
    const distances = rows.map((row) => differences(row, ingredients).length)
    return rows[distances.indexOf(Math.min(...distances))]
  }

  private async newest(
    filter: { cell: string; specs?: string },
    count: number,
    stored: ResultRow | undefined,
  ): Promise<ResultRow[]> {
    const found: ResultRow[] = []
    for (let upTo: number | undefined; found.length < count; ) {
      const limit = stored ? PAGE : count
      const page = await this.catalog.scan({ ...filter, upTo, newestFirst: true, limit })
      found.push(
        ...page.filter(({ run, createdAt }) => !stored || (run !== stored.run && createdAt <= stored.createdAt)),
      )
      if (page.length < limit) break
      upTo = page.at(-1)!.seq - 1
    }
    return found.slice(0, count)
  }
}
