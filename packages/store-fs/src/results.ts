import { columnsOf, RESULT_FIELDS, selectionOf } from "@further/catalog-sql/internal"
import type { LogicKey, ResultRow, Search } from "@further/memo/internal"
import type { Connection } from "./connection.ts"

const SELECT = `select ${selectionOf(RESULT_FIELDS)} from`
const BY_KEY = `${SELECT} results where key = ?`
// With `in`, SQLite would first build an index of the keys, which takes longer than finding them.
const BY_KEYS = `${SELECT} (select value from json_each(?)) cross join results on key = value`

// The `+` hides the parameter from the planner, which would otherwise compile the statement again for each value to see
// whether the partial index serves.
const searchBy = (
  column: string,
) => `${SELECT} results where ${column} = +?1 and (increment is null or increment <= +?2)
  order by increment desc, seq desc limit +?3`
const searchAllBy = (
  column: string,
) => `${SELECT} (select value from json_each(?1)) cross join results on ${column} = value
  where increment is null or increment <= +?2 order by increment desc, seq desc`
const SEARCH_ALL = { base: searchAllBy("base"), inputs: searchAllBy("inputs") }
const SEARCH = { base: searchBy("base"), inputs: searchBy("inputs") }

const ROWS_A_STATEMENT = 32
const into = (rows: number) =>
  `into results (${columnsOf(RESULT_FIELDS)}) values ${Array(rows).fill(`(${RESULT_FIELDS.map(() => "?")})`)}`
const INSERT_ONE = `insert ${into(1)} on conflict (key) do nothing`
const INSERT_MANY = `insert ${into(ROWS_A_STATEMENT)} on conflict (key) do nothing`
const REPLACE = `replace ${into(1)}`

/** SQLite has no booleans. */
export function revived<Row extends ResultRow>(rows: Row[]): Row[] {
  for (const row of rows) (row as { reusable: boolean }).reusable = Boolean(row.reusable)
  return rows
}

export function lookup(connection: Connection, keys: readonly LogicKey[]): ResultRow[] {
  if (keys.length === 1) return revived(connection.prepared<ResultRow>(BY_KEY).all(keys[0]))
  const ascending = keys.every((key, place) => place === 0 || keys[place - 1]! < key)
  return revived(connection.prepared<ResultRow>(BY_KEYS).all(JSON.stringify(ascending ? keys : [...new Set(keys)])))
}

export function search(connection: Connection, { by, values, maxIncrement, limit }: Search): ResultRow[] {
  const distinct = [...new Set(values)]
  if (limit === undefined && distinct.length > 1)
    return revived(
      connection.prepared<ResultRow>(SEARCH_ALL[by]).all(JSON.stringify(distinct), maxIncrement ?? Infinity),
    )
  const statement = connection.prepared<ResultRow>(SEARCH[by])
  return revived(distinct.flatMap((value) => statement.all(value, maxIncrement ?? Infinity, limit ?? -1)))
}

/** Returns the keys of the rows that were left out. */
export function insert(connection: Connection, rows: readonly ResultRow[]): LogicKey[] {
  const leftOut: LogicKey[] = []
  for (let start = 0; start < rows.length; ) {
    const many = rows.length - start >= ROWS_A_STATEMENT
    const some = rows.slice(start, start + (many ? ROWS_A_STATEMENT : 1))
    start += some.length
    const { changes } = connection.prepared(many ? INSERT_MANY : INSERT_ONE).run(valuesOf(some))
    if (changes === some.length) continue
    const newest = connection.prepared<{ key: LogicKey }>("select key from results order by seq desc limit +?")
    const added = new Set(newest.all(changes).map(({ key }) => key))
    for (const { key } of some) if (!added.delete(key)) leftOut.push(key)
  }
  return leftOut
}

export function replace(connection: Connection, rows: readonly ResultRow[]): void {
  for (const row of rows) connection.prepared(REPLACE).run(valuesOf([row]))
}

function valuesOf(rows: readonly ResultRow[]): unknown[] {
  const values = new Array<unknown>(rows.length * RESULT_FIELDS.length)
  let at = 0
  for (const row of rows) {
    // In the order of RESULT_FIELDS. One `push` of all, or a loop over the names, takes several times as long.
    values[at++] = row.key
    values[at++] = row.cell
    values[at++] = row.version
    values[at++] = row.code
    values[at++] = row.specs
    values[at++] = row.deps
    values[at++] = row.extras
    values[at++] = row.release
    values[at++] = row.increment
    values[at++] = row.trace
    values[at++] = row.base
    values[at++] = row.inputs
    values[at++] = row.reusable
    values[at++] = row.recorded
    values[at++] = row.blobs
    values[at++] = row.releases
    values[at++] = row.run
    values[at++] = row.reason
    values[at++] = row.createdAt
    values[at++] = row.duration
  }
  return values
}
