import { showValue } from "@further/params/internal"
import { type Data, DataType, DateUnit, type Dictionary, makeData, Precision, Type, util, Vector } from "apache-arrow"
import { canonical } from "./canonical.ts"
import { bitmapFor, setBit, whole } from "./runs.ts"
import { columnsOf, isList, isMap, isMissing, isRecord, itemsOf, type Place, type Values } from "./values.ts"

const DAY = 86_400_000

/** A chunk of the given type. Arrow's builders coerce what does not fit, so this refuses it. */
export function fill(type: DataType, values: Values, place: Place): Data {
  const { length } = values
  const nullBitmap = bitmapFor(length)
  let nullCount = length
  /** Offers each value that is not missing to `take`, which says whether it fits. */
  const each = (take: (value: unknown, row: number) => boolean) => {
    for (let row = 0; row < length; row++) {
      const value = values[row]
      if (isMissing(value)) continue
      if (!take(value, row)) {
        const problem = `has ${showValue(value)} in row ${place.rowOf(row)}, which ${type} cannot hold`
        throw place.refuse(problem, "convert the value, or give the column another type (rows count from 0)")
      }
      setBit(nullBitmap, row)
      nullCount--
    }
  }
  const chunk = (buffers: object) => makeData({ type, length, nullCount, nullBitmap, ...buffers } as never) as Data
  const offsetsAs = (offsets: Int32Array) =>
    type.OffsetArrayType === BigInt64Array ? BigInt64Array.from(offsets, BigInt) : offsets

  switch (type.typeId) {
    case Type.Null:
      each(() => false)
      return chunk({})
    case Type.Bool: {
      const data = bitmapFor(length)
      each((value, row) => {
        if (value === true) setBit(data, row)
        return typeof value === "boolean"
      })
      return chunk({ data })
    }
    case Type.Utf8:
    case Type.LargeUtf8:
    case Type.Binary:
    case Type.LargeBinary: {
      const text = type.typeId === Type.Utf8 || type.typeId === Type.LargeUtf8
      each((value) => (text ? typeof value === "string" && value.isWellFormed() : value instanceof Uint8Array))
      const { offsets, data } = packed(values as ArrayLike<string | Uint8Array | null>, place)
      return chunk({ valueOffsets: offsetsAs(offsets), data })
    }
    case Type.List:
    case Type.LargeList:
    case Type.Map: {
      each(type.typeId === Type.Map ? isMap : isList)
      const { offsets, items } = itemsOf(values)
      const inner = type.typeId === Type.Map ? (items as unknown[][]).map(([key, value]) => ({ key, value })) : items
      const child = fill(type.children[0]!.type, inner, place.items(offsets))
      return chunk({ valueOffsets: offsetsAs(offsets), child })
    }
    case Type.Struct: {
      const names = new Set(type.children.map(({ name }) => name))
      each((value) => isRecord(value) && Object.keys(value).every((name) => names.has(name)))
      const columns = columnsOf(values)
      const children = type.children.map((field) =>
        fill(field.type, columns.get(field.name) ?? new Array(length), place.member(field.name)),
      )
      return chunk({ children })
    }
    case Type.Dictionary:
      return dictionaryOf(type as Dictionary, values, place)
    default: {
      const put = writerOf(type, place)
      const data = new type.ArrayType(length * makeData({ type }).stride)
      each((value, row) => put(data as never, row, value))
      return chunk({ data })
    }
  }
}

function packed(
  values: ArrayLike<string | Uint8Array | null>,
  place: Place,
): { offsets: Int32Array; data: Uint8Array } {
  const offsets = new Int32Array(values.length + 1)
  let total = 0
  for (let row = 0; row < values.length; row++) {
    total += Buffer.byteLength(values[row] ?? "")
    offsets[row + 1] = total
  }
  if (total >= 2 ** 31) throw place.refuse("holds more than 2 GiB", "split the table")
  const data = new Uint8Array(total)
  const writer = Buffer.from(data.buffer)
  for (let row = 0; row < values.length; row++) {
    const value = values[row]
    if (typeof value === "string") writer.write(value, offsets[row]!)
    else if (value) data.set(value, offsets[row])
  }
  return { offsets, data }
}

/** Every row starts as an entry of its own, and the canonical form merges the equal ones. */
function dictionaryOf(type: Dictionary, values: Values, place: Place): Data {
  const dictionary = new Vector([fill(type.dictionary, values, place)])
  const own = makeData({ type, length: values.length, nullCount: 0, dictionary, data: [] })
  return canonical(type, [whole(Object.assign(own, { values: Int32Array.from(values, (_, row) => row) }))])
}

type Writer = (data: never, row: number, value: unknown) => boolean

/** Writes a value of a fixed-width type, and says whether it fitted. */
function writerOf(type: DataType, place: Place): Writer {
  if (DataType.isFloat(type)) {
    return (data: Float64Array, row, value) => {
      if (typeof value !== "number") return false
      data[row] = type.precision === Precision.HALF ? util.float64ToUint16(value) : value
      return true
    }
  }
  if (DataType.isInt(type) || DataType.isTime(type) || DataType.isDuration(type)) return putInteger
  if (DataType.isDate(type)) {
    return (data, row, value) => {
      const days = millisecondsOf(value) / DAY
      return Number.isInteger(days) && putInteger(data, row, type.unit === DateUnit.DAY ? days : days * DAY)
    }
  }
  if (DataType.isTimestamp(type)) {
    const perSecond = 1000 ** type.unit
    return (data, row, value) => {
      if (typeof value === "bigint") return putInteger(data, row, value)
      const time = millisecondsOf(value)
      if (perSecond === 1 || !Number.isFinite(time)) return putInteger(data, row, time / 1000)
      // Arrow hands out finer timestamps as milliseconds with a fraction.
      const [millis, each] = [Math.floor(time), perSecond / 1000]
      if (each === 1) return putInteger(data, row, time)
      return putInteger(data, row, BigInt(millis) * BigInt(each) + BigInt(Math.round((time - millis) * each)))
    }
  }
  if (DataType.isDecimal(type)) {
    const [words, limit] = [type.bitWidth / 32, 10n ** BigInt(type.precision)]
    return (data: Uint32Array, row, value) => {
      if (typeof value !== "bigint" || value >= limit || value <= -limit) return false
      for (let word = 0; word < words; word++)
        data[row * words + word] = Number((value >> BigInt(32 * word)) & 0xffffffffn)
      return true
    }
  }
  if (DataType.isFixedSizeBinary(type)) {
    return (data: Uint8Array, row, value) => {
      if (!(value instanceof Uint8Array) || value.length !== type.byteWidth) return false
      data.set(value, row * type.byteWidth)
      return true
    }
  }
  throw place.refuse(`has the type ${type}, which table() does not build`, "give the column as an Arrow Vector")
}

/** Arrow hands out dates as milliseconds, so rows of another table hold numbers. */
const millisecondsOf = (value: unknown) =>
  value instanceof Date ? value.getTime() : typeof value === "number" ? value : Number.NaN

function putInteger(data: Int32Array | BigInt64Array, row: number, value: unknown): boolean {
  if (typeof value !== "bigint" && !Number.isSafeInteger(value)) return false
  const exact = data.BYTES_PER_ELEMENT === 8 ? BigInt(value as number) : Number(value)
  data[row] = exact as never
  return data[row] === exact
}
