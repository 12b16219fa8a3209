import type { Records, Scan } from "@further/memo/internal"
import { FurtherError, suggest } from "@further/params/internal"
import { columnOf, RECORD_TABLES, RESULT_FIELDS, selectionOf, TABLES } from "./tables.ts"

// Ordinary runs ask these, so they are plain text: importing drizzle would cost a quarter of a cached run.

/** Binds a value, and gives the text that stands for it. */
type Bind = (value: string | number) => string

/** Where the databases differ. */
export interface Dialect {
  /** What a parameter's number follows. */
  readonly sigil: string
  /** A text as the database holds it. */
  stored(text: string): string
  /** A condition that `column` is one of any number of values. */
  among(column: string, values: readonly string[], bind: Bind): string
}

export interface Query {
  readonly text: string
  readonly values: (string | number)[]
}

function query({ sigil }: Dialect, write: (bind: Bind) => string): Query {
  const values: Query["values"] = []
  return { text: write((value) => `${sigil}${values.push(value)}`), values }
}

function where(conditions: readonly (string | false)[]): string {
  const given = conditions.filter(Boolean)
  return given.length === 0 ? "" : `where ${given.join(" and ")}`
}

const SEQUENCED = selectionOf([...RESULT_FIELDS, "seq"])

export function scanQuery(dialect: Dialect, scan: Scan): Query {
  const { cell, specs, run, keyPrefix, after, upTo, newestFirst, limit } = scan
  return query(dialect, (bind) => {
    const text = (value: string) => bind(dialect.stored(value))
    const conditions = where([
      cell !== undefined && `cell = ${text(cell)}`,
      specs !== undefined && `specs = ${text(specs)}`,
      run !== undefined && `run = ${text(run)}`,
      // Keys are hex digits, which all sort before "g".
      keyPrefix !== undefined && `key >= ${text(keyPrefix)} and key < ${text(`${keyPrefix}g`)}`,
      after !== undefined && `seq > ${bind(whole(after))}`,
      upTo !== undefined && `seq <= ${bind(whole(upTo))}`,
    ])
    const order = newestFirst ? "desc" : "asc"
    return `select ${SEQUENCED} from results ${conditions} order by seq ${order} limit ${bind(whole(limit))}`
  })
}

/** Gives the newest row first. */
export function readQuery(dialect: Dialect, table: keyof Records, filter: object = {}, last = Infinity): Query {
  const { fields, order } = TABLES[known(table, RECORD_TABLES, "table")]
  return query(dialect, (bind) => {
    const conditions = Object.entries(filter).map(
      ([field, values]) => values !== undefined && dialect.among(columnOf(known(field, fields, "field")), values, bind),
    )
    const newestFirst = order.map((column) => `${table}.${column} desc`).join(", ")
    return `select ${selectionOf(fields)} from ${table} ${where(conditions)} order by ${newestFirst} limit ${bind(whole(last))}`
  })
}

function whole(bound: number): number {
  return Math.max(0, Math.min(Math.floor(bound), Number.MAX_SAFE_INTEGER))
}

/** Names go into the text of a query, so only ours pass. */
function known<Name extends string>(name: Name, names: readonly string[], kind: string): Name {
  if (names.includes(name)) return name
  const hint = suggest(name, names, `The ${kind}s`)
  throw new FurtherError("usage", { message: `the catalog has no ${kind} "${name}"`, hint })
}
