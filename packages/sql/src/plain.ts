import type * as duck from "@duckdb/node-api"
import { type DuckDBType, type DuckDBValue, DuckDBTypeId as Id } from "@duckdb/node-api"
import { decodeForDisplay } from "@further/params/internal"

/** `data` has bigints, Dates, Maps and bytes. `json` has exact text in their place. */
export type Form = "data" | "json"

type Convert = (value: DuckDBValue) => unknown

/** Turns DuckDB's values of one type into plain ones. */
export function converterOf(type: DuckDBType, form: Form): Convert {
  const convert = presentConverterOf(type, form) as Convert
  return (value) => (value === null ? null : convert(value))
}

function presentConverterOf(type: DuckDBType, form: Form): (value: never) => unknown {
  const json = form === "json"
  switch (type.typeId) {
    case Id.VARCHAR:
      return type.alias === "JSON" ? (text: string) => parsed(text, form) : (text: string) => text
    case Id.FLOAT:
    case Id.DOUBLE:
      return (value: number) => {
        if (!json) return value
        return !Number.isFinite(value) ? `${value}` : type.typeId === Id.FLOAT ? shortestSingle(value) : value
      }
    case Id.DECIMAL:
      return (value: duck.DuckDBDecimalValue) => {
        const text = `${value}`
        // Any 15 digits survive a double. Longer ones stay exact as text.
        return text.replace(/\D/g, "").replace(/^0+|0+$/g, "").length <= 15 ? Number(text) : text
      }
    case Id.BLOB:
      return ({ bytes }: duck.DuckDBBlobValue) => (json ? bytes.toBase64() : new Uint8Array(bytes))
    case Id.DATE:
      return (date: duck.DuckDBDateValue) => {
        const day = new Date(date.days * 86_400_000)
        return Number.isNaN(day.getTime()) ? `${date}` : json ? day.toISOString().split("T")[0] : day
      }
    case Id.TIMESTAMP_S:
      return (time: duck.DuckDBTimestampSecondsValue) => moment(time, time.seconds * 1_000_000_000n, form)
    case Id.TIMESTAMP_MS:
      return (time: duck.DuckDBTimestampMillisecondsValue) => moment(time, time.millis * 1_000_000n, form)
    case Id.TIMESTAMP:
    case Id.TIMESTAMP_TZ:
      return (time: duck.DuckDBTimestampValue) => moment(time, time.micros * 1000n, form)
    case Id.TIMESTAMP_NS:
      return (time: duck.DuckDBTimestampNanosecondsValue) => moment(time, time.nanos, form)
    case Id.LIST:
    case Id.ARRAY: {
      const item = converterOf(type.valueType, form)
      return ({ items }: duck.DuckDBListValue) => items.map(item)
    }
    case Id.STRUCT: {
      const fields = type.entryNames.map((name, index) => [name, converterOf(type.entryTypes[index]!, form)] as const)
      return ({ entries }: duck.DuckDBStructValue) =>
        Object.fromEntries(fields.map(([name, field]) => [name, field(entries[name]!)]))
    }
    case Id.MAP: {
      const [key, value] = [converterOf(type.keyType, form), converterOf(type.valueType, form)]
      return ({ entries }: duck.DuckDBMapValue) => {
        const pairs = entries.map((entry) => [key(entry.key), value(entry.value)] as const)
        return json ? Object.fromEntries(pairs.map(([name, item]) => [textOf(name), item])) : new Map(pairs)
      }
    }
    case Id.UNION:
      return ({ tag, value }: duck.DuckDBUnionValue) => converterOf(type.memberTypeForTag(tag), form)(value)
    default:
      return (value: DuckDBValue) => {
        if (typeof value !== "bigint") return typeof value === "object" ? `${value}` : value
        return Number.isSafeInteger(Number(value)) ? Number(value) : json ? `${value}` : value
      }
  }
}

/** A value of the `json` form, as one field of text. */
export function textOf(value: unknown): string {
  return typeof value === "object" ? JSON.stringify(value) : `${value}`
}

function parsed(text: string, form: Form): unknown {
  // A query can make JSON with a `$` key that is no tag of ours, or with a NaN, which only DuckDB accepts.
  for (const parse of form === "data" ? [decodeForDisplay, JSON.parse] : [JSON.parse]) {
    try {
      return parse(text)
    } catch {}
  }
  return text
}

function moment(value: { isFinite: boolean }, nanoseconds: bigint, form: Form): unknown {
  const rest = ((nanoseconds % 1_000_000n) + 1_000_000n) % 1_000_000n
  const date = new Date(Number((nanoseconds - rest) / 1_000_000n))
  if (!value.isFinite || Number.isNaN(date.getTime())) return `${value}`
  if (form === "data") return date
  return date.toISOString().replace("Z", `${`${rest}`.padStart(6, "0").replace(/(000)+$/, "")}Z`)
}

/** 0.1 in 32 bits would otherwise print as 0.10000000149011612. */
function shortestSingle(value: number): number {
  for (let digits = 6; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits))
    if (Math.fround(short) === value) return short
  }
  return Number(value.toPrecision(9))
}
