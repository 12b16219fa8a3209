import { FurtherError, showValue, suggest } from "@further/params/internal"
import {
  Binary,
  Bool,
  type Data,
  DataType,
  DateDay,
  Field,
  Float64,
  Int64,
  makeData,
  RecordBatch,
  Schema,
  Struct,
  Table,
  TimestampMillisecond,
  Utf8,
  Vector,
} from "apache-arrow"
import { canonical } from "./canonical.ts"
import { fill } from "./fill.ts"
import { inferType, typeOfArray } from "./infer.ts"
import { whole } from "./runs.ts"
import { columnsOf, isRecord, Place } from "./values.ts"

const NAMED = {
  string: () => new Utf8(),
  number: () => new Float64(),
  bigint: () => new Int64(),
  boolean: () => new Bool(),
  date: () => new DateDay(),
  timestamp: () => new TimestampMillisecond("UTC"),
  bytes: () => new Binary(),
}

/** The types of some columns, each a name or an Arrow type. */
export type ColumnTypes = Readonly<Record<string, keyof typeof NAMED | DataType>>

type Column = ArrayLike<unknown> | Vector
/** Arrays, typed arrays or Arrow vectors by name. A `Map` keeps the order of names such as "2024" too. */
export type Columns = Readonly<Record<string, Column>> | ReadonlyMap<string, Column>

export function buildTable(source: Iterable<object> | Columns, given: ColumnTypes): Table {
  const types = new Map(Object.entries(given).map(([name, type]) => [name, arrowType(name, type)]))
  const { columns, length } = collect(source)
  for (const name of types.keys()) if (!columns.has(name)) columns.set(name, new Array(length).fill(null))
  const children = [...columns].map(([name, column]) => chunkOf(column, types.get(name), new Place(name)))
  const fields = [...columns.keys()].map((name, index) => new Field(name, children[index]!.type, true))
  const data = makeData({ type: new Struct(fields), length, nullCount: 0, children })
  return new Table(new RecordBatch(new Schema(fields), data))
}

function arrowType(column: string, type: ColumnTypes[string]): DataType {
  if (typeof type === "string" && Object.hasOwn(NAMED, type)) return NAMED[type]()
  if (DataType.isDataType(type)) return type
  const hint = suggest(String(type), Object.keys(NAMED), "Give an Arrow type, or one of")
  throw new FurtherError("usage", { message: `column "${column}" has the unknown type ${showValue(type)}`, hint })
}

function collect(source: unknown): { columns: Map<string, Column>; length: number } {
  const refuse = (message: string) =>
    new FurtherError("usage", { message, hint: "give rows, [{ a: 1 }, { a: 2 }], or columns, { a: [1, 2] }" })
  if (typeof source !== "object" || source === null) throw refuse(`table() was given ${showValue(source)}`)
  if (source instanceof Promise) throw refuse("table() was given a promise, which must be awaited")
  if (Symbol.iterator in source && !(source instanceof Map)) {
    const rows = [...(source as Iterable<unknown>)]
    const stray = rows.findIndex((row) => !isRecord(row, true))
    if (stray >= 0) throw refuse(`row ${stray} of the table is ${showValue(rows[stray])}, not an object`)
    return { columns: columnsOf(rows), length: rows.length }
  }
  const columns = new Map<string, Column>(source instanceof Map ? source : Object.entries(source))
  const [[first, model] = []] = columns
  for (const [name, column] of columns) {
    if (!Array.isArray(column) && !ArrayBuffer.isView(column) && !(column instanceof Vector))
      throw refuse(`column "${name}" is ${showValue(column)}, not an array`)
    if (column.length === model!.length) continue
    const message = `column "${name}" has ${column.length} values, but "${first}" has ${model!.length}`
    throw new FurtherError("usage", { message, hint: "make all columns equally long; null marks a missing value" })
  }
  return { columns, length: model?.length ?? 0 }
}

function chunkOf(column: Column, type: DataType | undefined, place: Place): Data {
  if (column instanceof Vector) {
    if (type && String(type) !== String(column.type)) return fill(type, [...column], place)
    return column.data.length === 1 ? column.data[0]! : canonical(column.type, column.data.map(whole))
  }
  const own = typeOfArray(column)
  if (!own || (type && String(type) !== String(own))) return fill(type ?? inferType(column, place), column, place)
  return makeData({ type: own, length: column.length, data: column } as never)
}
