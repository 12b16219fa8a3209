import {
  columnOf,
  columnsOf,
  RECORD_TABLES,
  RESULT_FIELDS,
  type Releasing,
  TABLES,
} from "@further/catalog-sql/internal"
import type { Commit, LogicKey, Records, ResultRow } from "@further/memo/internal"
import { arrayOf } from "./text.ts"

/** The type of each field that is not text. */
const TYPES: Readonly<Record<string, string>> = Object.fromEntries([
  ...["increment", "revision", "duration", "createdAt", "startedAt", "endedAt", "at", "firstSeen", "lastSeen"].map(
    (field) => [field, "float8"],
  ),
  ...["computed", "cached", "failed", "attempt"].map((field) => [field, "integer"]),
  ["reusable", "boolean"],
  ["holder", "bigint"],
])

const REPLACE = `on conflict (key) do update set ${["seq", ...RESULT_FIELDS]
  .map(columnOf)
  .map((column) => `${column} = excluded.${column}`)
  .join(", ")}`

/** By the server's clock, which every machine shares. */
export const NOW = "floor(extract(epoch from clock_timestamp()) * 1000)"

/** Every write waits for the turn, so rows get their `seq` in the order of commits, and two commits cannot deadlock. */
const IN_TURN = "where (select true from turn)"

export interface Sending {
  /** The same for each attempt at one commit. */
  readonly id: string
  readonly turn: string
  readonly holder: string
  readonly releasing: Releasing | undefined
}

export interface CommitStatement {
  readonly text: string
  readonly values: readonly unknown[]
  /** The keys that were left out, given the places that the statement answers with. */
  leftOut(places: readonly number[]): LogicKey[]
}

/**
 * A commit as one statement with a short answer. The server then holds the turn only while it works, and never while it
 * waits for a client whose thread is blocked.
 */
export function commitStatement(commit: Commit, sending: Sending): CommitStatement {
  const { turn, holder, releasing } = sending
  const values: unknown[] = []
  const bind = (value: unknown) => `$${values.push(value)}`
  const steps = [`turn as materialized (select pg_advisory_xact_lock(${turn}))`]
  const array = (elements: readonly unknown[], type = "text") => `${bind(arrayOf(elements))}::text::${type}[]`
  // The server reads a column as an array faster than it reads rows as JSON.
  const recordset = (fields: readonly string[], rows: readonly object[]) => {
    const columns = fields.map((field) =>
      array(
        rows.map((row) => row[field as never]),
        TYPES[field],
      ),
    )
    return `unnest(${columns}) with ordinality given (${fields.map((field) => `"${field}"`)}, place)`
  }
  const insert = (table: string, fields: readonly string[], source: string, onConflict: string) =>
    `insert into ${table} (${columnsOf(fields)}) select ${fields.map((field) => `"${field}"`)} from ${source} ${IN_TURN} ${onConflict}`

  for (const table of RECORD_TABLES) {
    if (!commit[table]?.length) continue
    const { onConflict } = TABLES[table]
    const fields = onConflict ? TABLES[table].fields : [...TABLES[table].fields, "receipt"]
    const source = recordset(fields, rowsOf(commit, table, sending))
    steps.push(`new_${table} as (${insert(table, fields, source, onConflict || "on conflict (receipt) do nothing")})`)
  }

  if (commit.smallBlobs?.size) {
    const blobs = [...commit.smallBlobs].map(([hash, bytes]) => ({ hash, bytes: bytes.toBase64() }))
    steps.push(`new_small_blobs as (insert into small_blobs (hash, written_at, bytes)
      select hash, ${NOW}, decode(bytes, 'base64') from ${recordset(["hash", "bytes"], blobs)} ${IN_TURN}
      on conflict (hash) do update set written_at = excluded.written_at, bytes = excluded.bytes)`)
  }

  // One statement may write a key only once.
  const replacements = new Map(commit.replacements?.map((row) => [row.key, row]))
  const firsts = new Map<LogicKey, ResultRow>()
  const repeated: LogicKey[] = []
  for (const row of commit.results ?? []) {
    if (firsts.has(row.key)) repeated.push(row.key)
    else if (!replacements.has(row.key)) firsts.set(row.key, row)
  }
  const results = [...firsts.values()]
  let places = "'{}'::integer[]"
  if (results.length > 0) {
    const keys = array(results.map(({ key }) => key))
    const source = recordset(RESULT_FIELDS, results)
    steps.push(
      `new_results as (${insert("results", RESULT_FIELDS, source, "on conflict (key) do nothing")} returning key)`,
    )
    places = `array(select place::integer from unnest(${keys}) with ordinality given (key, place)
      where key not in (table new_results))`
  }
  if (replacements.size > 0)
    steps.push(
      `replaced as (${insert("results", RESULT_FIELDS, recordset(RESULT_FIELDS, [...replacements.values()]), REPLACE)})`,
    )

  if (releasing?.gone.length) {
    const me = `${bind(holder)}::bigint`
    const serials = array(
      releasing.gone.map(({ serial }) => serial),
      "integer",
    )
    // One probe for each row. Given a list of serials, the planner may read all the holder's rows instead.
    const rows = `select (select ctid from claims where holder = ${me} and serial = one) from unnest(${serials}) one`
    steps.push(`gone as (delete from claims ${IN_TURN} and ctid = any (array(${rows})))`)
    const { left } = releasing
    if (left) steps.push(`kept as (insert into claims values (${me}, ${bind(left.serial)}, ${array(left.leases)}))`)
  }

  return {
    text: `with ${steps.join(",\n")} select ${places} as places`,
    values,
    leftOut: (places) => [...repeated, ...places.map((place) => results[place - 1]!.key)],
  }
}

/** A table's rows with the columns that only this store has, and each identity once. */
function rowsOf(commit: Commit, table: keyof Records, { holder, id }: Sending): readonly object[] {
  const lastOfEach = <Row>(rows: readonly Row[], identity: (row: Row) => string) => [
    ...new Map(rows.map((row) => [identity(row), row])).values(),
  ]
  switch (table) {
    case "definitions":
      return commit.definitions!
    case "runs":
      return lastOfEach(commit.runs!, (run) => run.id).map((run) => ({ ...run, holder }))
    case "pins":
      return lastOfEach(commit.pins!, ({ key }) => key)
    case "sightings":
      return [...Map.groupBy(commit.sightings!, ({ source, firstSeen }) => `${source} ${firstSeen}`).values()].map(
        (span) => ({ ...span[0], lastSeen: span.reduce((last, { lastSeen }) => Math.max(last, lastSeen), -Infinity) }),
      )
    default:
      return commit[table]!.map((row, index) => ({ ...row, receipt: `${id} ${index}` }))
  }
}
