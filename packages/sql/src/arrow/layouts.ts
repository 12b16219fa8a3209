import * as duck from "@duckdb/node-api"
import * as arrow from "apache-arrow"
import { type DataType, DateUnit, IntervalUnit, Precision, TimeUnit, type Type, util } from "apache-arrow"

/** How the values of a fixed-width Arrow type lie in a DuckDB vector. */
export interface Layout {
  readonly type: duck.DuckDBType
  /** Bytes a value, in DuckDB. */
  readonly width: number
  toDuck(values: ArrayBufferView, length: number): ArrayBufferView
  /** Undefined when the Arrow type cannot hold these values exactly. */
  toArrow(bytes: Uint8Array, length: number): ArrayBufferView | undefined
}

const SIGNED = { 8: duck.TINYINT, 16: duck.SMALLINT, 32: duck.INTEGER, 64: duck.BIGINT }
const UNSIGNED = { 8: duck.UTINYINT, 16: duck.USMALLINT, 32: duck.UINTEGER, 64: duck.UBIGINT }
const NAIVE = [duck.TIMESTAMP_S, duck.TIMESTAMP_MS, duck.TIMESTAMP, duck.TIMESTAMP_NS]
/** By `TimeUnit`. */
const MICROSECONDS = [1_000_000n, 1000n, 1n]
const DAY = 86_400_000n

export const bytesOf = (view: ArrayBufferView): Uint8Array =>
  new Uint8Array(view.buffer, view.byteOffset, view.byteLength)
const longs = (view: ArrayBufferView, length: number) => new BigInt64Array(view.buffer, view.byteOffset, length)
const ints = (view: ArrayBufferView, length: number) => new Int32Array(view.buffer, view.byteOffset, length)

/** Undefined for a type that is not of fixed width, or that DuckDB cannot hold. */
export function layoutOf(type: DataType<Type>): Layout | undefined {
  if (arrow.DataType.isInt(type)) return same((type.isSigned ? SIGNED : UNSIGNED)[type.bitWidth], type.bitWidth / 8)
  if (arrow.DataType.isFloat(type)) {
    if (type.precision === Precision.HALF) return HALF
    return type.precision === Precision.SINGLE ? same(duck.FLOAT, 4) : same(duck.DOUBLE, 8)
  }
  if (arrow.DataType.isDecimal(type)) return decimal(type)
  if (arrow.DataType.isDate(type)) return type.unit === DateUnit.DAY ? same(duck.DATE, 4) : DATE_IN_MILLISECONDS
  if (arrow.DataType.isTimestamp(type)) {
    // DuckDB's zoned timestamps end at microseconds, so finer ones come as UTC without a zone.
    const zoned = type.timezone && type.unit !== TimeUnit.NANOSECOND
    return zoned ? scaled(duck.TIMESTAMPTZ, MICROSECONDS[type.unit]!, 64) : same(NAIVE[type.unit]!, 8)
  }
  if (arrow.DataType.isTime(type)) {
    const fine = type.unit === TimeUnit.NANOSECOND
    return fine ? same(duck.TIME_NS, 8) : scaled(duck.TIME, MICROSECONDS[type.unit]!, type.bitWidth)
  }
  if (arrow.DataType.isDuration(type))
    return type.unit === TimeUnit.NANOSECOND ? same(duck.BIGINT, 8) : duration(MICROSECONDS[type.unit]!)
  return arrow.DataType.isInterval(type) ? interval(type.unit) : undefined
}

function same(type: duck.DuckDBType, width: number): Layout {
  return { type, width, toDuck: (values) => values, toArrow: (bytes) => bytes }
}

const HALF: Layout = {
  type: duck.FLOAT,
  width: 4,
  toDuck: (values) => Float32Array.from(values as Uint16Array, util.uint16ToFloat64),
  toArrow(bytes, length) {
    const singles = new Float32Array(bytes.buffer, bytes.byteOffset, length)
    const halves = Float16Array.from(singles)
    return singles.every((value, row) => Object.is(value, halves[row])) ? halves : undefined
  },
}

const DATE_IN_MILLISECONDS: Layout = {
  type: duck.DATE,
  width: 4,
  toDuck: (values, length) => Int32Array.from(longs(values, length), (time) => Math.floor(Number(time) / Number(DAY))),
  toArrow: (bytes, length) => BigInt64Array.from(ints(bytes, length), (days) => BigInt(days) * DAY),
}

function divided(values: BigInt64Array, factor: bigint): BigInt64Array | undefined {
  return values.every((value) => value % factor === 0n) ? values.map((value) => value / factor) : undefined
}

function scaled(type: duck.DuckDBType, factor: bigint, bits: number): Layout {
  if (factor === 1n) return same(type, 8)
  return {
    type,
    width: 8,
    toDuck: (values, length) =>
      bits === 32
        ? BigInt64Array.from(ints(values, length), (value) => BigInt(value) * factor)
        : longs(values, length).map((value) => value * factor),
    toArrow(bytes, length) {
      const values = divided(longs(bytes, length), factor)
      return values && bits === 32 ? Int32Array.from(values, Number) : values
    },
  }
}

function decimal({ precision, scale, bitWidth }: arrow.Decimal): Layout | undefined {
  if (precision > 38 || scale < 0 || scale > precision) return undefined
  const width = precision <= 4 ? 2 : precision <= 9 ? 4 : precision <= 18 ? 8 : 16
  return {
    type: duck.DECIMAL(precision, scale),
    width,
    toDuck: (values, length) => resized(bytesOf(values), length, bitWidth / 8, width),
    toArrow: (bytes, length) => resized(bytes, length, width, bitWidth / 8),
  }
}

/** Signed little-endian integers in another width. */
export function resized(bytes: Uint8Array, length: number, from: number, to: number): Uint8Array {
  if (from === to) return bytes
  const result = new Uint8Array(length * to)
  for (let row = 0; row < length; row++) {
    const sign = bytes[(row + 1) * from - 1]! > 127 ? 255 : 0
    for (let at = 0; at < to; at++) result[row * to + at] = at < from ? bytes[row * from + at]! : sign
  }
  return result
}

// An interval of DuckDB is 32 bits of months, 32 of days and 64 of microseconds.

function duration(factor: bigint): Layout {
  return {
    type: duck.INTERVAL,
    width: 16,
    toDuck(values, length) {
      const spans = longs(values, length)
      return new BigInt64Array(length * 2).map((_, at) => (at % 2 ? spans[at >> 1]! * factor : 0n))
    },
    toArrow(bytes, length) {
      const halves = longs(bytes, length * 2)
      if (halves.some((monthsAndDays, at) => at % 2 === 0 && monthsAndDays !== 0n)) return undefined
      const spans = halves.filter((_, at) => at % 2)
      return divided(spans, factor)
    },
  }
}

function interval(unit: IntervalUnit): Layout {
  return {
    type: duck.INTERVAL,
    width: 16,
    toDuck(values, length) {
      const given = values as Int32Array
      const words = new Int32Array(length * 4)
      const halves = longs(words, length * 2)
      if (unit === IntervalUnit.MONTH_DAY_NANO) words.set(given.subarray(0, words.length))
      for (let row = 0; row < length; row++) {
        if (unit === IntervalUnit.MONTH_DAY_NANO) halves[row * 2 + 1]! /= 1000n
        else if (unit === IntervalUnit.YEAR_MONTH) words[row * 4] = given[row]!
        else [words[row * 4 + 1], halves[row * 2 + 1]] = [given[row * 2]!, BigInt(given[row * 2 + 1]!) * 1000n]
      }
      return words
    },
    toArrow: (bytes, length) =>
      unit === IntervalUnit.MONTH_DAY_NANO
        ? longs(bytes, length * 2).map((half, at) => (at % 2 ? half * 1000n : half))
        : undefined,
  }
}
