import { FurtherError } from "@further/params/internal"
import { MapRow, StructRow, Vector } from "apache-arrow"

export type Values = ArrayLike<unknown>

/** Where values stand in a table, for errors. */
export class Place {
  constructor(
    private readonly column: string,
    readonly rowOf: (index: number) => number = (index) => index,
  ) {}

  member(name: string): Place {
    return new Place(`${this.column}.${name}`, this.rowOf)
  }

  items(offsets: Int32Array): Place {
    return new Place(`${this.column}[]`, (index) => this.rowOf(offsets.findIndex((end) => end > index) - 1))
  }

  refuse(problem: string, hint: string): FurtherError {
    return new FurtherError("usage", { message: `column "${this.column}" ${problem}`, hint })
  }
}

export const isMissing = (value: unknown): value is null | undefined => value === null || value === undefined

export const isList = (value: unknown): value is Iterable<unknown> =>
  Array.isArray(value) || value instanceof Vector || (ArrayBuffer.isView(value) && !(value instanceof DataView))

export const isMap = (value: unknown): value is Iterable<[unknown, unknown]> =>
  value instanceof Map || value instanceof MapRow

/** A plain object or a row of another table. A whole row may also be an instance of the user's class. */
export function isRecord(value: unknown, anyClass = false): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false
  const prototype = Object.getPrototypeOf(value)
  if (prototype === Object.prototype || prototype === null || value instanceof StructRow) return true
  return anyClass && Object.prototype.toString.call(value) === "[object Object]"
}

/** The fields of some records, in the order in which they first appear. */
export function columnsOf(records: Values): Map<string, unknown[]> {
  const columns = new Map<string, unknown[]>()
  const columnOf = (name: string) => columns.get(name) ?? columns.getOrInsert(name, new Array(records.length))
  for (let row = 0; row < records.length; row++) {
    const record = records[row] as Record<string, unknown> | null | undefined
    if (record instanceof StructRow) for (const [name, value] of record) columnOf(name as string)[row] = value
    else if (record) for (const name of Object.keys(record)) columnOf(name)[row] = record[name]
  }
  return columns
}

/** The items of some lists, end to end. */
export function itemsOf(lists: Values): { offsets: Int32Array; items: unknown[] } {
  const offsets = new Int32Array(lists.length + 1)
  const items: unknown[] = []
  for (let row = 0; row < lists.length; row++) {
    for (const item of (lists[row] ?? []) as Iterable<unknown>) items.push(item)
    offsets[row + 1] = items.length
  }
  return { offsets, items }
}
