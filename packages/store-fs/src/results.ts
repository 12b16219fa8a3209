import { columnsOf, RESULT_FIELDS, selectionOf } from "@further/catalog-sql"
import type { LogicKey, ResultRow, Search } from "@further/memo"
import type { Connection } from "./connection.ts"

const SELECT = `select ${selectionOf(RESULT_FIELDS)} from results`
const BY_KEY = `${SELECT} where key = ?`
const BY_KEYS = `${SELECT} where key in (select value from json_each(?))`
const searchBy = (column: string) =>
  `${SELECT} where ${column} = ?1 and (increment is null or increment <= ?2) order by increment desc, seq desc`
const SEARCH = { base: searchBy("base"), inputs: searchBy("inputs") }
const INTO = `into results (${columnsOf(RESULT_FIELDS)}) values (${RESULT_FIELDS.map(() => "?")})`
const INSERT = `insert ${INTO} on conflict (key) do nothing`
const REPLACE = `replace ${INTO}`

/** SQLite has no booleans. */
export function revived<Row extends ResultRow>(rows: Row[]): Row[] {
  for (const row of rows) (row as { reusable: boolean }).reusable = Boolean(row.reusable)
  return rows
}

export function lookup(connection: Connection, keys: readonly LogicKey[]): ResultRow[] {
  if (keys.length === 1) return revived(connection.prepared<ResultRow>(BY_KEY).all(keys[0]))
  return revived(connection.prepared<ResultRow>(BY_KEYS).all(JSON.stringify(keys)))
}

export function search(connection: Connection, { by, values, maxIncrement, limit }: Search): ResultRow[] {
  const statement = connection.prepared<ResultRow>(
    limit === undefined ? SEARCH[by] : `${SEARCH[by]} limit ${Number(limit)}`,
  )
  return revived([...new Set(values)].flatMap((value) => statement.all(value, maxIncrement ?? Infinity)))
}

/** Returns the keys of the rows that were left out. */
export function insert(connection: Connection, rows: readonly ResultRow[], replace: boolean): LogicKey[] {
  const leftOut: LogicKey[] = []
  if (rows.length === 0) return leftOut
  const statement = connection.prepared(replace ? REPLACE : INSERT)
  for (const row of rows) {
    // biome-ignore format: the order of RESULT_FIELDS
    const { changes } = statement.run(
      row.key, row.cell, row.version, row.code, row.specs, row.deps, row.extras, row.release, row.increment, row.trace,
      row.base, row.inputs, row.reusable, row.recorded, row.blobs, row.releases, row.run, row.reason, row.createdAt,
      row.duration,
    )
    if (changes === 0) leftOut.push(row.key)
  }
  return leftOut
}
