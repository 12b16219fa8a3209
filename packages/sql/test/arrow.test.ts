import { expect, test } from "bun:test"
import { decodeTable, encodeTable } from "@further/memo"
import * as arrow from "apache-arrow"
import { DataType, Field, TimeUnit } from "apache-arrow"
import * as fc from "fast-check"
import { Answer } from "../src/answer.ts"
import { columnsOf, loadTable } from "../src/arrow/append.ts"
import { Database } from "../src/database.ts"

interface Typed {
  readonly type: DataType
  readonly value: fc.Arbitrary<unknown>
}

const integer = (bits: number, signed: boolean) =>
  fc.bigInt(signed ? -(2n ** BigInt(bits - 1)) : 0n, 2n ** BigInt(signed ? bits - 1 : bits) - 1n)
const text = fc.string({ unit: "binary", maxLength: 20 })
const decimal = (precision: number, scale: number): Typed => ({
  type: new arrow.Decimal(scale, precision, 128),
  value: fc.bigInt(1n - 10n ** BigInt(precision), 10n ** BigInt(precision) - 1n),
})
const UNITS = [TimeUnit.SECOND, TimeUnit.MILLISECOND, TimeUnit.MICROSECOND, TimeUnit.NANOSECOND]

const LEAVES: Typed[] = [
  { type: new arrow.Null(), value: fc.constant(null) },
  { type: new arrow.Bool(), value: fc.boolean() },
  ...([8, 16, 32, 64] as const).flatMap((bits) =>
    [true, false].map((signed) => ({ type: new arrow.Int(signed, bits), value: integer(bits, signed) })),
  ),
  { type: new arrow.Float32(), value: fc.float() },
  { type: new arrow.Float64(), value: fc.double() },
  { type: new arrow.Utf8(), value: text },
  { type: new arrow.LargeUtf8(), value: text },
  { type: new arrow.Binary(), value: fc.uint8Array({ maxLength: 20 }) },
  { type: new arrow.DateDay(), value: integer(20, true) },
  { type: new arrow.DateMillisecond(), value: integer(20, true).map((days) => days * 86_400_000n) },
  { type: new arrow.TimeMillisecond(), value: fc.bigInt(0n, 86_399_999n) },
  { type: new arrow.TimeNanosecond(), value: fc.bigInt(0n, 86_399_999_999_999n) },
  ...UNITS.flatMap((unit) => [
    ...[null, "Europe/Paris"].map((zone) => ({
      type: new arrow.Timestamp(unit, zone),
      value: integer(33 + unit * 10, true),
    })),
    { type: new arrow.Duration(unit), value: integer(33 + unit * 10, true) },
  ]),
  decimal(4, 1),
  decimal(9, 9),
  decimal(18, 0),
  decimal(38, 10),
  { type: new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32()), value: text },
  { type: new arrow.Dictionary(new arrow.Utf8(), new arrow.Int8()), value: fc.constantFrom("", "é", "a".repeat(30)) },
]

const orNull = ({ value }: Typed) => fc.option(value, { freq: 4 })
const item = ({ type }: Typed) => new Field("item", type, true)

function types(depth: number): fc.Arbitrary<Typed> {
  const leaf = fc.constantFrom(...LEAVES)
  if (depth === 0) return leaf
  const inner = types(depth - 1)
  return fc.oneof(
    leaf,
    leaf,
    inner.map((it) => ({ type: new arrow.List(item(it)), value: fc.array(orNull(it), { maxLength: 4 }) })),
    inner.map((it) => ({ type: new arrow.FixedSizeList(2, item(it)), value: fc.tuple(orNull(it), orNull(it)) })),
    fc.tuple(inner, inner).map(([a, b]) => ({
      type: new arrow.Struct([new Field("a", a.type, true), new Field('b "', b.type, true)]),
      value: fc.tuple(orNull(a), orNull(b)),
    })),
  )
}

const isExact = (type: DataType) => !DataType.isFloat(type) && widthOf(type) > 0
function widthOf(type: DataType): number {
  if (DataType.isDate(type)) return type.unit === arrow.DateUnit.DAY ? 4 : 8
  if (DataType.isTimestamp(type) || DataType.isDuration(type)) return 8
  return ((type as arrow.Int).bitWidth ?? 0) / 8
}

/** Builds from raw integers, since Arrow's builders round timestamps and decimals. */
function build(type: DataType, values: readonly unknown[]): arrow.Data {
  const nullBitmap = new Uint8Array((values.length + 7) >> 3)
  for (const [row, value] of values.entries()) if (value !== null) nullBitmap[row >> 3]! |= 1 << (row & 7)
  const nullCount = values.filter((value) => value === null).length
  const make = (buffers: object) =>
    arrow.makeData({ type, length: values.length, nullBitmap, nullCount, ...buffers } as never) as arrow.Data
  const lists = values as (unknown[] | null)[]
  if (DataType.isStruct(type)) {
    const column = (at: number) => lists.map((fields) => fields?.[at] ?? null)
    return make({ children: type.children.map((field, at) => build(field.type, column(at))) })
  }
  if (DataType.isFixedSizeList(type))
    return make({
      child: build(
        type.valueType,
        lists.flatMap((list) => list ?? [null, null]),
      ),
    })
  if (DataType.isList(type)) {
    const valueOffsets = new Int32Array(values.length + 1)
    for (const [row, list] of lists.entries()) valueOffsets[row + 1] = valueOffsets[row]! + (list?.length ?? 0)
    return make({
      valueOffsets,
      child: build(
        type.valueType,
        lists.flatMap((list) => list ?? []),
      ),
    })
  }
  if (DataType.isDictionary(type)) {
    const words = [...new Set(values.filter((value) => value !== null))]
    const data = type.indices.ArrayType.from(values, (value: unknown) => Math.max(0, words.indexOf(value)))
    const own = new arrow.Dictionary(type.dictionary, type.indices)
    return make({ type: own, data, dictionary: arrow.vectorFromArray(words, type.dictionary) })
  }
  if (DataType.isNull(type)) return make({})
  if (!isExact(type)) return arrow.vectorFromArray(values, type).data[0]!
  const width = widthOf(type)
  const bytes = new Uint8Array(values.length * width).map((_, at) =>
    Number((((values[Math.floor(at / width)] as bigint | null) ?? 0n) >> BigInt((at % width) * 8)) & 255n),
  )
  return make({ data: new type.ArrayType(bytes.buffer) })
}

/** The inverse of `build`. */
function unbuild(data: arrow.Data): unknown[] {
  const { type, length, values, valueOffsets } = data
  const children = data.children.map(unbuild)
  const vector = new arrow.Vector([data])
  return Array.from({ length }, (_, row) => {
    if (DataType.isNull(type) || !data.getValid(row)) return null
    if (DataType.isStruct(type)) return children.map((child) => child[row])
    if (DataType.isFixedSizeList(type)) return children[0]!.slice(row * 2, row * 2 + 2)
    if (DataType.isList(type)) return children[0]!.slice(valueOffsets[row], valueOffsets[row + 1])
    if (!isExact(type)) return vector.get(row)
    const width = widthOf(type)
    const bytes = new Uint8Array(values.buffer, values.byteOffset + row * width, width)
    const raw = BigInt(`0x${bytes.toReversed().toHex()}`)
    return (type as arrow.Int).isSigned === false ? raw : BigInt.asIntN(width * 8, raw)
  })
}

async function throughSql(
  database: Database,
  table: arrow.Table,
  query = "from t",
  hints = true,
): Promise<arrow.Table> {
  const loaded = await loadTable(database, table, columnsOf(table.schema))
  const result = await database.connection.run(`with t as (from ${loaded.sql}) ${query}`)
  return (await Answer.of(result, async () => (hints ? [table.schema] : []))).arrow()
}

const valuesOf = (table: arrow.Table) => table.getChildAt(0)!.data.flatMap(unbuild)

test("every type and value survives the way into SQL and back", async () => {
  using database = await Database.open()
  const columns = types(2).chain((it) => fc.tuple(fc.constant(it.type), fc.array(orNull(it), { maxLength: 12 })))
  await fc.assert(
    fc.asyncProperty(columns, fc.nat(3), fc.constantFrom(1, 1, 1, 1, 400), async ([type, some], skipped, times) => {
      const values = Array.from({ length: times }, () => some).flat()
      const cut = Math.min(skipped, Math.max(0, values.length - 1))
      const table = new arrow.Table({ x: new arrow.Vector([build(type, values).slice(cut, values.length - cut)]) })
      const back = await throughSql(database, table)
      expect(`${back.schema.fields[0]!.type}`).toBe(`${type}`)
      expect(valuesOf(back)).toEqual(values.slice(cut))
      expect(valuesOf(decodeTable(Buffer.concat(encodeTable(back))))).toEqual(values.slice(cut))
    }),
    { seed: 6, numRuns: Number(process.env.RUNS ?? 250) },
  )
}, 120_000)

test("SQL sees the values that Arrow means", async () => {
  using database = await Database.open()
  const cases: [DataType, unknown, string][] = [
    [new arrow.Int64(), -(2n ** 63n), "-9223372036854775808"],
    [new arrow.DateDay(), 19_724n, "2024-01-02"],
    [new arrow.DateMillisecond(), -86_400_000n, "1969-12-31"],
    [new arrow.Timestamp(TimeUnit.MILLISECOND, "Asia/Tokyo"), 1500n, "1970-01-01 00:00:01.5+00"],
    [new arrow.Timestamp(TimeUnit.NANOSECOND), 1n, "1970-01-01 00:00:00.000000001"],
    [new arrow.TimeMillisecond(), 61_001n, "00:01:01.001"],
    [new arrow.Duration(TimeUnit.SECOND), 90n, "00:01:30"],
    [new arrow.Decimal(2, 5, 128), -12_345n, "-123.45"],
    [new arrow.Utf8(), "more than twelve bytes, é", "more than twelve bytes, é"],
  ]
  for (const [type, value, shown] of cases) {
    const table = new arrow.Table({ x: new arrow.Vector([build(type, [value])]) })
    expect(valuesOf(await throughSql(database, table, "select x::varchar as y from t"))).toEqual([shown])
  }
})

test("a column that no longer fits its old type takes one that holds it", async () => {
  using database = await Database.open()
  const table = new arrow.Table({ x: new arrow.Vector([build(new arrow.Timestamp(TimeUnit.SECOND, "UTC"), [1n])]) })
  const back = await throughSql(database, table, "select x + interval 1 microsecond as x from t")
  expect(valuesOf(back)).toEqual([1_000_001n])
})

test("types that only SQL has become text, and sums 64-bit integers where they fit", async () => {
  using database = await Database.open()
  const query = `select sum(x) as small, sum(x) * 9223372036854775807 as large, 'b'::enum('a', 'b') as choice,
    '00000000-0000-0000-0000-000000000001'::uuid as id, map {'k': 1} as pairs from t`
  const back = await throughSql(database, arrow.tableFromArrays({ x: new Int32Array([1, 2]) }), query, false)
  expect(back.schema.fields.map(({ type }) => `${type}`)).toEqual([
    "Int64",
    "Decimal[38e0]",
    "Dictionary<Int32, Utf8>",
    "Utf8",
    "Map<{key:Utf8, value:Int32}>",
  ])
  expect([back.get(0)!.small, `${back.get(0)!.large}`, back.get(0)!.choice]).toEqual([3n, "27670116110564327421", "b"])
})

test("a malformed table is refused before DuckDB reads past its buffers", async () => {
  using database = await Database.open()
  const strings = (data: number[], offsets: number[]) => {
    const buffers = { data: Uint8Array.from(data), valueOffsets: Int32Array.from(offsets) }
    return new arrow.Table({ x: arrow.makeVector(arrow.makeData({ type: new arrow.Utf8(), ...buffers })) })
  }
  await expect(throughSql(database, strings([97], [0, 5000]))).rejects.toThrow("offsets that leave their buffer")
  await expect(throughSql(database, strings([255], [0, 1]))).rejects.toThrow("not UTF-8")
  await expect(throughSql(database, strings([0xc3, 0xa9], [0, 1, 2]))).rejects.toThrow("not UTF-8")
})
