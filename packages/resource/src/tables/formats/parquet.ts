import { table } from "@further/memo/internal"
import * as Arrow from "apache-arrow"
import { parquetMetadata, parquetRead, parquetSchema, type SchemaElement, type SchemaTree } from "hyparquet"
import { compressors } from "hyparquet-compressors"
import { quote, type Source } from "../source.ts"

/** A column's Arrow type, and what turns the reader's values into those that `table()` takes for it. */
interface Shape {
  readonly type: Arrow.DataType
  readonly convert?: ((value: never) => unknown) | undefined
}

const same = (value: unknown) => value
/** By default the reader makes Dates, which drop microseconds. */
const PARSERS = {
  timestampFromMilliseconds: same,
  timestampFromMicroseconds: same,
  timestampFromNanoseconds: same,
  dateFromDays: (days: number) => days * 86_400_000,
  jsonFromBytes: (bytes?: Uint8Array) => bytes && Buffer.from(bytes).toString(),
  geometryFromBytes: same,
  geographyFromBytes: same,
}
const UNITS = {
  MILLIS: Arrow.TimeUnit.MILLISECOND,
  MICROS: Arrow.TimeUnit.MICROSECOND,
  NANOS: Arrow.TimeUnit.NANOSECOND,
}

export async function read(bytes: Uint8Array, source: Source): Promise<Arrow.Table> {
  const file = new Uint8Array(bytes).buffer
  const metadata = parquetMetadata(file, { geoparquet: false })
  const shapes = new Map(parquetSchema(metadata).children.map((node) => [node.element.name, shapeOf(node, source)]))
  const columns = new Map([...shapes.keys()].map((name) => [name, new Array<unknown>(Number(metadata.num_rows))]))
  // One column at a time, since the reader also builds rows of whatever it is asked for.
  for (const [name, { convert }] of shapes) {
    const values = columns.get(name)!
    const onChunk = ({ columnData, rowStart }: { columnData: ArrayLike<unknown>; rowStart: number }) => {
      for (let row = 0; row < columnData.length; row++) values[rowStart + row] = apply(convert, columnData[row])
    }
    await parquetRead({ file, metadata, columns: [name], compressors, parsers: PARSERS, utf8: false, onChunk })
  }
  return table(columns, Object.fromEntries([...shapes].map(([name, { type }]) => [name, type])))
}

const apply = (convert: Shape["convert"], value: unknown) =>
  convert && value !== null && value !== undefined ? convert(value as never) : value

const field = (name: string, { type }: Shape, nullable = true) => new Arrow.Field(name, type, nullable)

function shapeOf(node: SchemaTree, source: Source, inList = false): Shape {
  const { element, children } = node
  const listOf = (item: Shape): Shape => ({
    type: new Arrow.List(field("item", item)),
    convert: (items: unknown[]) => Array.from(items, (one) => apply(item.convert, one)),
  })
  if (element.repetition_type === "REPEATED" && !inList) return listOf(shapeOf(node, source, true))
  const [inner] = children
  if (element.converted_type === "LIST" && inner && inner.children.length <= 1)
    return listOf(inner.children[0] ? shapeOf(inner.children[0], source) : shapeOf(inner, source, true))
  if (element.converted_type === "MAP" && inner?.children.length === 2) {
    const [key, value] = inner.children.map((child) => shapeOf(child, source)) as [Shape, Shape]
    if (!Arrow.DataType.isUtf8(key.type) && !Arrow.DataType.isInt(key.type)) throw unsupported(node, source)
    const keyOf = Arrow.DataType.isInt(key.type) ? BigInt : String
    const entry = new Arrow.Struct([field("key", key, false), field("value", value)])
    return {
      type: new Arrow.Map_(new Arrow.Field("entries", entry) as never),
      convert: (map: object) =>
        new Map(Object.entries(map).map(([name, one]) => [keyOf(name), apply(value.convert, one)])),
    }
  }
  if (element.logical_type?.type === "VARIANT") throw unsupported(node, source)
  if (!inner) return leafOf(element) ?? raise(unsupported(node, source))
  const members = children.map((child) => [child.element.name, shapeOf(child, source)] as const)
  return {
    type: new Arrow.Struct(members.map(([name, shape]) => field(name, shape))),
    convert: (record: Record<string, unknown>) =>
      Object.fromEntries(members.map(([name, { convert }]) => [name, apply(convert, record[name])])),
  }
}

function raise(error: Error): never {
  throw error
}

const unsupported = ({ path }: SchemaTree, source: Source) =>
  source.refuse(
    `column ${quote(path.join("."))} has a Parquet type that is not supported`,
    "export it as another type, or as an Arrow file",
  )

function leafOf(element: SchemaElement): Shape | undefined {
  const { type: physical, converted_type: converted = "", logical_type: logical } = element
  if (converted === "DECIMAL" || logical?.type === "DECIMAL") {
    const { scale = 0, precision = 38 } = logical?.type === "DECIMAL" ? logical : element
    // The reader would round it to a double. Without the annotation it hands over the digits.
    delete element.converted_type
    return { type: new Arrow.Decimal(scale, precision, precision > 38 ? 256 : 128), convert: unscaled }
  }
  const [, annotation, unit] = /^(TIME|TIMESTAMP)_(MILLIS|MICROS)$/.exec(converted) ?? []
  if (logical?.type === "TIMESTAMP")
    return { type: new Arrow.Timestamp(UNITS[logical.unit], logical.isAdjustedToUTC ? "UTC" : null) }
  if (annotation === "TIMESTAMP") return { type: new Arrow.Timestamp(UNITS[unit as "MILLIS"], "UTC") }
  if (logical?.type === "TIME" || annotation === "TIME") {
    const own = UNITS[logical?.type === "TIME" ? logical.unit : (unit as "MILLIS")]
    return { type: new Arrow.Time(own, physical === "INT32" ? 32 : 64) }
  }
  if (converted === "DATE") return { type: new Arrow.DateDay() }
  if (["UTF8", "JSON"].includes(converted) || ["STRING", "UUID"].includes(logical?.type ?? ""))
    return { type: new Arrow.Utf8() }
  if (converted === "ENUM") return { type: new Arrow.Utf8(), convert: PARSERS.jsonFromBytes }
  if (logical?.type === "FLOAT16") return { type: new Arrow.Float16() }
  if (logical?.type === "NULL") return { type: new Arrow.Null() }
  if (converted === "INTERVAL" || converted === "BSON") return undefined
  if (physical === "INT32" || physical === "INT64") {
    const [, unsigned, width = physical.slice(3)] = /^(U?)INT_(\d+)$/.exec(converted) ?? []
    const { isSigned, bitWidth } =
      logical?.type === "INTEGER" ? logical : { isSigned: !unsigned, bitWidth: Number(width) }
    return { type: new Arrow.Int(isSigned, bitWidth as 32) }
  }
  const others = {
    BOOLEAN: () => new Arrow.Bool(),
    INT96: () => new Arrow.TimestampNanosecond(),
    FLOAT: () => new Arrow.Float32(),
    DOUBLE: () => new Arrow.Float64(),
    BYTE_ARRAY: () => new Arrow.Binary(),
    FIXED_LEN_BYTE_ARRAY: () => new Arrow.FixedSizeBinary(element.type_length!),
  }
  return physical && { type: others[physical]() }
}

/** A decimal's digits are an integer, or its big-endian bytes. */
function unscaled(value: number | bigint | Uint8Array): bigint {
  if (!(value instanceof Uint8Array)) return BigInt(value)
  return BigInt.asIntN(value.length * 8, BigInt(`0x0${value.toHex()}`))
}
