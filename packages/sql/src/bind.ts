import * as duck from "@duckdb/node-api"
import { FurtherError, showValue } from "@further/params/internal"

/** For `$1`, `$2` …, or for `$name`. */
export type Values = readonly unknown[] | Readonly<Record<string, unknown>>

/** Binds each parameter that the statement has. */
export function bindAll(statement: duck.DuckDBPreparedStatement, values: Values): void {
  for (let index = 1; index <= statement.parameterCount; index++) {
    const name = statement.parameterName(index)
    const key = Array.isArray(values) ? `${Number(name) - 1}` : name
    if (!Object.hasOwn(values, key)) {
      const given = Array.isArray(values) ? undefined : Object.keys(values).map((known) => `$${known}`)
      throw new FurtherError("usage", {
        message: `the query has no value for $${name}`,
        hint: given
          ? `It has: ${given.join(", ") || "none"}`
          : "use the sql`…` template, or list the values of $1, $2 … in order, as in query(sql, { values: […] })",
      })
    }
    const value = (values as Record<string, unknown>)[key]
    const type = typeOf([value])
    if (value === null || value === undefined) statement.bindNull(index)
    else statement.bindValue(index, valueAs(value, type), type)
  }
}

const isRecord = (value: unknown) => [Object.prototype, null].includes(Object.getPrototypeOf(value))
const isList = (value: unknown) =>
  Array.isArray(value) || value instanceof Set || (ArrayBuffer.isView(value) && Symbol.iterator in value)

/** The one type that holds all of these values. */
function typeOf(all: readonly unknown[]): duck.DuckDBType {
  const values = all.filter((value) => value !== null && value !== undefined)
  const fit = (bits: number) => (value: unknown) =>
    (typeof value === "bigint" || Number.isSafeInteger(value)) &&
    BigInt.asIntN(bits, BigInt(value as number)) === BigInt(value as number)
  if (values.length === 0) return duck.SQLNULL
  if (values.every((value) => typeof value === "string")) return duck.VARCHAR
  if (values.every((value) => typeof value === "boolean")) return duck.BOOLEAN
  if (values.every(fit(64))) return values.every(fit(32)) ? duck.INTEGER : duck.BIGINT
  if (values.every(fit(128))) return duck.HUGEINT
  if (values.every((value) => typeof value === "number")) return duck.DOUBLE
  if (values.every((value) => value instanceof Date && !Number.isNaN(value.getTime()))) return duck.TIMESTAMP
  if (values.every((value) => value instanceof Uint8Array)) return duck.BLOB
  if (values.every(isList)) return duck.LIST(typeOf(values.flatMap((list) => [...(list as unknown[])])))
  const names = values.every(isRecord) ? [...new Set(values.flatMap((value) => Object.keys(value)))] : []
  if (names.length > 0) {
    const fields = names.map((name) => typeOf(values.map((value) => (value as Record<string, unknown>)[name])))
    return new duck.DuckDBStructType(names, fields)
  }
  throw new FurtherError("usage", {
    message: `SQL has no type for ${showValue(values.length === 1 ? values[0] : values)}`,
    hint: "give text, numbers, booleans, dates, bytes, or arrays and objects of them with one type in each place",
  })
}

function valueAs(value: unknown, type: duck.DuckDBType): duck.DuckDBValue {
  if (value === null || value === undefined) return null
  switch (type.typeId) {
    case duck.DuckDBTypeId.INTEGER:
      return Number(value)
    case duck.DuckDBTypeId.BIGINT:
    case duck.DuckDBTypeId.HUGEINT:
      return BigInt(value as number)
    case duck.DuckDBTypeId.TIMESTAMP:
      return duck.timestampValue(BigInt((value as Date).getTime()) * 1000n)
    case duck.DuckDBTypeId.BLOB:
      return duck.blobValue(value as Uint8Array)
    case duck.DuckDBTypeId.LIST:
      return duck.listValue(Array.from(value as unknown[], (item) => valueAs(item, type.valueType)))
    case duck.DuckDBTypeId.STRUCT: {
      const fields = value as Record<string, unknown>
      const entries = type.entryNames.map((name, index) => [name, valueAs(fields[name], type.entryTypes[index]!)])
      return duck.structValue(Object.fromEntries(entries))
    }
    default:
      return value as duck.DuckDBValue
  }
}
