import { sha256, table } from "@further/memo"
import { FurtherError, suggest } from "@further/params"

const TYPES = ["string", "number", "bigint", "boolean", "date", "timestamp", "bytes"] as const
const LONGEST_MARK = 200

export type ColumnType = (typeof TYPES)[number]
export type Value = string | number | bigint | boolean | Date | Uint8Array | null
export type Table = ReturnType<typeof table>

export interface Column {
  readonly name: string
  /** `integer` becomes a number, or a bigint if some value needs it. Undefined leaves it to the values. */
  readonly type: ColumnType | "integer" | undefined
}

/** A query's rows, each value as exact as the database has it. */
export interface Answer {
  readonly columns: readonly Column[]
  readonly rows: readonly (readonly unknown[])[]
}

/** Binds as many of the values as the query has places for. */
export type Ask = (query: string, values: readonly Value[]) => Promise<Answer>

export interface Source {
  /** Tells databases apart where the specs do not, since two may well have the same mark. */
  readonly place?: string
  /** Lends a read-only view of one moment. */
  snapshot<Result>(use: (ask: Ask) => Promise<Result>, signal: AbortSignal): Promise<Result>
}

export function checkTypes(types: object, owner: string): void {
  for (const [column, type] of Object.entries(types)) {
    if (TYPES.includes(type)) continue
    const hint = suggest(String(type), TYPES, "The types")
    throw new FurtherError("definition", {
      message: `${owner} gives column "${column}" the unknown type "${type}"`,
      hint,
    })
  }
}

/** The release that the answer of the release query stands for. */
export function markOf({ place }: Source, { rows }: Answer): string {
  const exact = (_: string, value: unknown) =>
    typeof value === "bigint" || (typeof value === "number" && !Number.isFinite(value)) ? `${value}` : value
  const mark = JSON.stringify(rows.length === 1 ? rows[0] : rows, exact)
  return `${mark.length > LONGEST_MARK ? sha256(mark) : mark}${place === undefined ? "" : ` in ${place}`}`
}

export function tableOf({ columns, rows }: Answer, given: Readonly<Record<string, ColumnType>>): Table {
  const names = columns.map(({ name }) => name)
  const twice = names.find((name, index) => names.indexOf(name) !== index)
  if (twice !== undefined)
    throw new FurtherError("cell", { message: `the query has two columns "${twice}"`, hint: "rename one with `as`" })
  const stray = Object.keys(given).find((name) => !names.includes(name))
  if (stray !== undefined)
    throw new FurtherError("cell", {
      message: `the query has no column "${stray}"`,
      hint: suggest(stray, names, "Its columns"),
    })

  const data = new Map<string, unknown[]>()
  const types: [string, ColumnType][] = []
  for (const [index, column] of columns.entries()) {
    const values = rows.map((row) => row[index])
    const own = column.type === "integer" ? (values.every(fitsNumber) ? "number" : "bigint") : column.type
    const type = Object.hasOwn(given, column.name) ? given[column.name] : own
    if (type) types.push([column.name, type])
    data.set(column.name, type ? values.map((value) => (value === null ? null : converted(value, type))) : values)
  }
  return table(data, Object.fromEntries(types))
}

function fitsNumber(value: unknown): boolean {
  return value === null || Number.isSafeInteger(Number(value))
}

/** A value that does not convert is left as it is, for `table` to refuse by column and row. */
function converted(value: unknown, type: ColumnType): unknown {
  if (typeof value === "object") return value
  const text = `${value}`
  switch (type) {
    case "string":
      return text
    case "number":
      return typeof value === "number" || !/^(-?(\d+\.?\d*(e[+-]?\d+)?|Infinity)|NaN)$/i.test(text)
        ? value
        : Number(text)
    case "bigint":
      return /^-?\d+$/.test(text) ? BigInt(text) : value
    case "boolean":
      return text === "0" || text === "1" ? text === "1" : value
    case "date":
    case "timestamp":
      return dateOf(text) ?? value
    default:
      return value
  }
}

/** ISO 8601 as either database writes it. Without a zone it is UTC. */
function dateOf(text: string): Date | undefined {
  const [, day, time = "00:00", hours, minutes = "00"] =
    /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(?:Z|([+-]\d\d)(?::?(\d\d))?)?)?$/.exec(text) ?? []
  const date = new Date(`${day}T${time}${hours ? `${hours}:${minutes}` : "Z"}`)
  // JavaScript would take 30 February for a day in March.
  return Number.isNaN(date.getTime()) || !new Date(day!).toISOString().startsWith(day!) ? undefined : date
}
