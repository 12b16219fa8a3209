import { showValue } from "@further/params/internal"
import * as Arrow from "apache-arrow"
import { columnsOf, isList, isMap, isMissing, isRecord, itemsOf, type Place, type Values } from "./values.ts"

const ARRAYS = new Map<unknown, new () => Arrow.DataType>([
  [Int8Array, Arrow.Int8],
  [Int16Array, Arrow.Int16],
  [Int32Array, Arrow.Int32],
  [BigInt64Array, Arrow.Int64],
  [Uint8Array, Arrow.Uint8],
  [Uint16Array, Arrow.Uint16],
  [Uint32Array, Arrow.Uint32],
  [BigUint64Array, Arrow.Uint64],
  [Float32Array, Arrow.Float32],
  [Float64Array, Arrow.Float64],
])

/** The type that holds a typed array as it is. */
export function typeOfArray(values: Values): Arrow.DataType | undefined {
  const Type = ARRAYS.get(values.constructor)
  return Type && new Type()
}

type Kind = "number" | "string" | "boolean" | "bigint" | "Date" | "bytes" | "list" | "Map" | "object"

function kindOf(value: unknown): Kind | undefined {
  const kind = typeof value
  if (kind === "number" || kind === "string" || kind === "boolean" || kind === "bigint") return kind
  if (value instanceof Date) return "Date"
  if (value instanceof Uint8Array) return "bytes"
  if (isList(value)) return "list"
  if (isMap(value)) return "Map"
  return isRecord(value) ? "object" : undefined
}

/** The one type of all the values. */
export function inferType(values: Values, place: Place): Arrow.DataType {
  let kind: Kind | undefined
  let first = 0
  const at = (index: number) => `${showValue(values[index])} in row ${place.rowOf(index)}`
  for (let index = 0; index < values.length; index++) {
    if (isMissing(values[index])) continue
    const found = kindOf(values[index])
    if (found === undefined) {
      const hint = "a table holds numbers, bigints, strings, booleans, Dates, bytes, arrays, Maps and plain objects"
      throw place.refuse(`cannot hold ${at(index)}`, hint)
    }
    if (kind === undefined) [kind, first] = [found, index]
    if (found === kind) continue
    const hint = "convert them to one type, with null for a missing value (rows count from 0)"
    throw place.refuse(`mixes types: ${kind} ${at(first)}, and ${found} ${at(index)}`, hint)
  }
  const field = (name: string, inner: Values, where: Place) => new Arrow.Field(name, inferType(inner, where), true)
  switch (kind) {
    case undefined:
      return new Arrow.Null()
    case "number":
      return new Arrow.Float64()
    case "string":
      return new Arrow.Utf8()
    case "boolean":
      return new Arrow.Bool()
    case "bigint":
      return Array.prototype.some.call(values, (value) => value >= 2n ** 63n) ? new Arrow.Uint64() : new Arrow.Int64()
    case "Date":
      return new Arrow.TimestampMillisecond("UTC")
    case "bytes":
      return new Arrow.Binary()
    case "object":
      return new Arrow.Struct([...columnsOf(values)].map(([name, inner]) => field(name, inner, place.member(name))))
    case "list": {
      const { offsets, items } = itemsOf(values)
      return new Arrow.List(field("item", items, place.items(offsets)))
    }
    case "Map": {
      const { offsets, items } = itemsOf(values)
      const [key, value] = ["key", "value"].map((name, side) => {
        const inner = items.map((entry) => (entry as unknown[])[side])
        return field(name, inner, place.items(offsets).member(name))
      })
      const entry = new Arrow.Struct([key!.clone({ nullable: false }), value!])
      return new Arrow.Map_(new Arrow.Field("entries", entry, false) as never)
    }
  }
}
