import { batched, type Catalog, type Ingredients, type LogicKey, type ResultRow } from "@further/memo/internal"
import { differences } from "@further/session/internal"
import { allRows } from "../rows.ts"

/** How many results are compared for each spec in which they alone differ. */
const ALIKE = 4
/** How many are compared when all have the same specs, or all differ in several. */
const UNLIKE = 200
/** A search by specs may read all of a cell's rows, so after this many they are read once and kept. */
const MOST_SEARCHES = 8

/** Finds the stored results to compare with. */
export class Earlier {
  readonly row: (key: LogicKey) => Promise<ResultRow | undefined>
  private readonly searches = new Map<string, number>()
  private readonly cells = new Map<string, Promise<CellRows>>()

  constructor(private readonly catalog: Catalog) {
    const lookup = batched(async (keys: LogicKey[]) => {
      const rows = new Map((await catalog.lookup(keys)).map((row) => [row.key, row]))
      return keys.map((key) => rows.get(key))
    })
    const known = new Map<LogicKey, Promise<ResultRow | undefined>>()
    this.row = (key) => known.getOrInsertComputed(key, lookup)
  }

  /** The results most like these ingredients, newest first. For a `stored` one, of the runs before its own. */
  async nearest(ingredients: Ingredients, stored: ResultRow | undefined): Promise<ResultRow[]> {
    const rows = await this.candidates(ingredients, stored)
    const distances = rows.map((row) => differences(row, ingredients).length)
    const least = Math.min(...distances)
    return rows.filter((_, index) => distances[index] === least)
  }

  private async candidates({ cell, specs }: Ingredients, stored: ResultRow | undefined): Promise<ResultRow[]> {
    const searches = this.searches.get(cell) ?? 0
    this.searches.set(cell, searches + 1)
    if (searches < MOST_SEARCHES) {
      const same = preceding(await this.catalog.scan({ cell, specs, newestFirst: true, limit: UNLIKE }), stored, UNLIKE)
      if (same.length > 0) return same
    }
    const load = async () => new CellRows((await Array.fromAsync(allRows(this.catalog, { cell }))).reverse())
    return (await this.cells.getOrInsertComputed(cell, load)).like(specs, stored)
  }
}

/** All results of one cell, newest first. */
class CellRows {
  /** By the spec that is left out, and then by the other specs. */
  private readonly groups = new Map<string | undefined, Map<string, ResultRow[]>>()
  private readonly firsts = new Map<readonly ResultRow[], Map<string | undefined, ResultRow[]>>()

  constructor(private readonly rows: readonly ResultRow[]) {}

  /** Those with these specs; or else those that differ in one; or else the newest. */
  like(specs: string, stored: ResultRow | undefined): ResultRow[] {
    const first = (rows: readonly ResultRow[], count: number) =>
      this.firsts.getOrInsert(rows, new Map()).getOrInsertComputed(stored?.run, () => preceding(rows, stored, count))
    const same = first(this.apartFrom(undefined, specs), UNLIKE)
    if (same.length > 0) return same
    const near = Object.keys(JSON.parse(specs)).flatMap((name) => first(this.apartFrom(name, specs), ALIKE))
    return near.length > 0 ? near.sort((a, b) => b.createdAt - a.createdAt) : first(this.rows, UNLIKE)
  }

  private apartFrom(name: string | undefined, specs: string): readonly ResultRow[] {
    const rest = (text: string) => (name === undefined ? text : JSON.stringify({ ...JSON.parse(text), [name]: null }))
    const groups = this.groups.getOrInsertComputed(name, () => Map.groupBy(this.rows, (row) => rest(row.specs)))
    return groups.get(rest(specs)) ?? []
  }
}

/** The first `count` rows that came before the run of `stored`. */
function preceding(rows: readonly ResultRow[], stored: ResultRow | undefined, count: number): ResultRow[] {
  const precedes = ({ run, createdAt }: ResultRow) => !stored || (run !== stored.run && createdAt <= stored.createdAt)
  return rows.values().filter(precedes).take(count).toArray()
}
