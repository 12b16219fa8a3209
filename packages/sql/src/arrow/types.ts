import * as duck from "@duckdb/node-api"
import { DuckDBTypeId as Id } from "@duckdb/node-api"
import * as arrow from "apache-arrow"
import { DataType, TimeUnit, Type } from "apache-arrow"
import { Names } from "../quote.ts"
import { layoutOf } from "./layouts.ts"

export const TEXT_TYPES: readonly Type[] = [Type.Utf8, Type.LargeUtf8, Type.Utf8View]
const BINARY_TYPES: readonly Type[] = [Type.Binary, Type.LargeBinary, Type.BinaryView, Type.FixedSizeBinary]

/** The SQL type that holds an Arrow type's values, if there is one. */
export function duckTypeOf(type: DataType): duck.DuckDBType | undefined {
  if (TEXT_TYPES.includes(type.typeId)) return duck.VARCHAR
  if (BINARY_TYPES.includes(type.typeId)) return duck.BLOB
  if (type.typeId === Type.Bool) return duck.BOOLEAN
  if (type.typeId === Type.Null) return duck.INTEGER
  if (DataType.isDictionary(type)) return type.dictionary.children?.length ? undefined : duckTypeOf(type.dictionary)
  if (!type.children?.length) return layoutOf(type)?.type

  const children = type.children.map((child) => duckTypeOf(child.type)!)
  if (!children.every(Boolean)) return undefined
  if (type.typeId === Type.List || type.typeId === Type.LargeList) return duck.LIST(children[0]!)
  if (DataType.isFixedSizeList(type)) return type.listSize > 0 ? duck.ARRAY(children[0]!, type.listSize) : undefined
  if (type.typeId === Type.Map) {
    const [key, value] = (children[0] as duck.DuckDBStructType).entryTypes
    return duck.MAP(key!, value!)
  }
  if (type.typeId !== Type.Struct) return undefined
  const names = new Names()
  return new duck.DuckDBStructType(
    type.children.map(({ name }) => names.take(name)),
    children,
  )
}

/** The Arrow type for a SQL type of fixed width. */
export function fixedArrowTypeOf(type: duck.DuckDBType): DataType | undefined {
  return type.typeId === Id.DECIMAL ? new arrow.Decimal(type.scale, type.width, 128) : FIXED[type.typeId]
}

const FIXED: Partial<Record<Id, DataType>> = {
  [Id.TINYINT]: new arrow.Int8(),
  [Id.SMALLINT]: new arrow.Int16(),
  [Id.INTEGER]: new arrow.Int32(),
  [Id.BIGINT]: new arrow.Int64(),
  [Id.UTINYINT]: new arrow.Uint8(),
  [Id.USMALLINT]: new arrow.Uint16(),
  [Id.UINTEGER]: new arrow.Uint32(),
  [Id.UBIGINT]: new arrow.Uint64(),
  [Id.FLOAT]: new arrow.Float32(),
  [Id.DOUBLE]: new arrow.Float64(),
  [Id.DATE]: new arrow.DateDay(),
  [Id.TIME]: new arrow.TimeMicrosecond(),
  [Id.TIME_NS]: new arrow.TimeNanosecond(),
  [Id.TIMESTAMP_S]: new arrow.Timestamp(TimeUnit.SECOND),
  [Id.TIMESTAMP_MS]: new arrow.Timestamp(TimeUnit.MILLISECOND),
  [Id.TIMESTAMP]: new arrow.Timestamp(TimeUnit.MICROSECOND),
  [Id.TIMESTAMP_NS]: new arrow.Timestamp(TimeUnit.NANOSECOND),
  [Id.TIMESTAMP_TZ]: new arrow.Timestamp(TimeUnit.MICROSECOND, "UTC"),
  [Id.INTERVAL]: new arrow.IntervalMonthDayNano(),
}
