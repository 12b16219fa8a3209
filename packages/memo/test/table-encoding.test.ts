import { expect, test } from "bun:test"
import * as Arrow from "apache-arrow"
import * as fc from "fast-check"
import { needs } from "../../../test/support/needs.ts"
import { decodeTable, encodeTable, table } from "../src/index.ts"

const bytesOf = (made: Arrow.Table) => Buffer.concat(encodeTable(made))
const single = (...chunks: Arrow.Data[]) => {
  const schema = new Arrow.Schema([new Arrow.Field("a", chunks[0]!.type, true)])
  const batchOf = (chunk: Arrow.Data) =>
    new Arrow.RecordBatch(
      schema,
      Arrow.makeData({ type: new Arrow.Struct(schema.fields), length: chunk.length, children: [chunk] }),
    )
  return new Arrow.Table(schema, chunks.map(batchOf))
}

/** Values as Arrow's own getters give them, in a form that compares. */
function plain(value: unknown): unknown {
  if (
    value instanceof Arrow.Vector ||
    value instanceof Arrow.MapRow ||
    value instanceof Arrow.StructRow ||
    Array.isArray(value)
  )
    return [...(value as Iterable<unknown>)].map(plain)
  return ArrayBuffer.isView(value) ? Array.from(value as Uint8Array) : value
}
const valuesOf = (made: Arrow.Table) =>
  Array.from({ length: made.numRows }, (_, row) => plain(made.getChildAt(0)!.get(row)))

/** A type, and values that Arrow's own builders take for it. */
interface Kind {
  readonly type: () => Arrow.DataType
  readonly value: fc.Arbitrary<unknown>
}
const kind = (type: Kind["type"], value: Kind["value"]): Kind => ({ type, value })
const small = fc.integer({ min: 0, max: 100 })
const text = fc.string({ unit: "grapheme", maxLength: 9 })
const bytes = fc.uint8Array({ maxLength: 20 })
const words = (length: number) => fc.uint32Array({ minLength: length, maxLength: length, max: 9 })
const LEAVES = [
  kind(() => new Arrow.Null(), fc.constant(null)),
  kind(() => new Arrow.Bool(), fc.boolean()),
  ...[Arrow.Int8, Arrow.Uint16, Arrow.Int32, Arrow.Float16, Arrow.TimeMillisecond].map((Type) =>
    kind(() => new Type(), small),
  ),
  ...[Arrow.Int64, Arrow.Uint64, Arrow.DurationSecond, Arrow.TimeNanosecond].map((Type) =>
    kind(() => new Type(), small.map(BigInt)),
  ),
  ...[Arrow.DateDay, Arrow.DateMillisecond, Arrow.TimestampMicrosecond].map((Type) =>
    kind(
      () => new Type(),
      small.map((days) => days * 864e5),
    ),
  ),
  kind(() => new Arrow.Float32(), fc.float()),
  kind(() => new Arrow.Float64(), fc.double()),
  ...[Arrow.Utf8, Arrow.LargeUtf8, Arrow.Utf8View].map((Type) => kind(() => new Type(), text)),
  ...[Arrow.Binary, Arrow.LargeBinary, Arrow.BinaryView].map((Type) => kind(() => new Type(), bytes)),
  kind(() => new Arrow.FixedSizeBinary(3), fc.uint8Array({ minLength: 3, maxLength: 3 })),
  kind(() => new Arrow.Decimal(2, 38, 128), words(4)),
  kind(
    () => new Arrow.IntervalDayTime(),
    words(2).map((pair) => Int32Array.from(pair)),
  ),
  kind(() => new Arrow.Dictionary(new Arrow.Utf8(), new Arrow.Int16()), fc.constantFrom("a", "b", "c", "")),
  kind(() => new Arrow.Dictionary(new Arrow.Float64(), new Arrow.Int32()), small),
]
const orNull = (value: Kind["value"]) => fc.option(value, { freq: 4 })
const field = (name: string, { type }: Kind) => new Arrow.Field(name, type(), true)

const kinds: fc.Memo<Kind> = fc.memo((depth) => {
  const leaf = fc.constantFrom(...LEAVES)
  if (depth <= 1) return leaf
  const list = (item: Kind) => fc.array(orNull(item.value), { maxLength: 3 })
  return fc.oneof(
    leaf,
    kinds().map((item) => kind(() => new Arrow.List(field("element", item)), list(item))),
    kinds().map((item) => kind(() => new Arrow.LargeList(field("", item)), list(item))),
    leaf.map((item) => kind(() => new Arrow.FixedSizeList(2, field("x", item)), fc.tuple(item.value, item.value))),
    fc
      .tuple(kinds(), kinds())
      .map(([x, y]) =>
        kind(
          () => new Arrow.Struct([field("x", x), field("y", y)]),
          fc.record({ x: orNull(x.value), y: orNull(y.value) }),
        ),
      ),
  )
})

const samples = kinds(3).chain(({ type, value }) => {
  const some = fc.array(orNull(value), { maxLength: 12 })
  return fc.record({
    type: fc.constant(type),
    values: fc.array(orNull(value), { maxLength: 30 }),
    before: some,
    after: some,
    cut: fc.nat(),
  })
})
const chunkOf = (values: unknown[], type: Arrow.DataType) => Arrow.vectorFromArray(values, type).data[0]!

test("equal tables give equal bytes however they are chunked and sliced, and lose nothing", () => {
  const property = fc.property(samples, ({ type, values, before, after, cut }) => {
    const straight = single(chunkOf(values, type()))
    const [other, at] = [type(), cut % (values.length + 1)]
    const padded = (part: unknown[]) => chunkOf([...before, ...part, ...after], other).slice(before.length, part.length)
    const encoded = bytesOf(straight)
    expect(bytesOf(single(padded(values.slice(0, at)), padded(values.slice(at))))).toEqual(encoded)
    expect(bytesOf(single(padded(values)))).toEqual(encoded)
    const decoded = decodeTable(encoded)
    expect(String(decoded.schema.fields[0])).toBe(String(straight.schema.fields[0]))
    expect(valuesOf(decoded)).toEqual(valuesOf(straight))
    expect(bytesOf(decoded)).toEqual(encoded)
  })
  fc.assert(property, { seed: 4, numRuns: 600 })
}, 60_000)

test("what lies under a null, an all-valid bitmap and a NaN's bits change nothing", () => {
  const floats = (data: Float64Array, nullBitmap?: Uint8Array) =>
    single(Arrow.makeData({ type: new Arrow.Float64(), data, nullBitmap }))
  expect(bytesOf(floats(Float64Array.of(1, 99), Uint8Array.of(0xfd)))).toEqual(bytesOf(table({ a: [1, null] })))
  expect(bytesOf(floats(Float64Array.of(1, 2), Uint8Array.of(0xff)))).toEqual(bytesOf(table({ a: [1, 2] })))
  const odd = new Float64Array(BigUint64Array.of(0xfff8000000000001n).buffer)
  expect(bytesOf(floats(odd))).toEqual(bytesOf(table({ a: [Number.NaN] })))
  expect(new BigUint64Array(odd.buffer)[0]).toBe(0xfff8000000000001n)
  expect(bytesOf(table({ a: [-0] }))).not.toEqual(bytesOf(table({ a: [0] })))

  const texts = { type: new Arrow.Utf8(), data: Buffer.from("ajunkb"), valueOffsets: Int32Array.of(0, 1, 5, 6) }
  expect(bytesOf(single(Arrow.makeData({ ...texts, nullBitmap: Uint8Array.of(5) })))).toEqual(
    bytesOf(table({ a: ["a", null, "b"] })),
  )
  const { type, children } = table({ a: [{ x: 1 }, { x: 2 }] }).getChildAt(0)!.data[0]!
  const masked = Arrow.makeData({ type: type as Arrow.Struct, children, length: 2, nullBitmap: Uint8Array.of(1) })
  expect(bytesOf(single(masked))).toEqual(bytesOf(table({ a: [{ x: 1 }, null] })))
})

const coded = (levels: (string | null)[], codes: number[], ordered = false, id?: number) =>
  Arrow.makeData({
    type: new Arrow.Dictionary(new Arrow.Utf8(), new Arrow.Int8(), id, ordered),
    data: Int8Array.from(codes),
    dictionary: Arrow.vectorFromArray(levels, new Arrow.Utf8()),
  })

test("a dictionary's id, order, repeats and unused values change nothing, but it stays a dictionary", () => {
  const rows = [{ a: "x" }, { a: "y" }]
  expect(bytesOf(Arrow.tableFromJSON(rows))).toEqual(bytesOf(Arrow.tableFromJSON(rows)))
  expect(bytesOf(Arrow.tableFromJSON(rows))).toEqual(bytesOf(Arrow.tableFromArrays({ a: ["x", "y"] })))
  expect(String(decodeTable(bytesOf(Arrow.tableFromJSON(rows))).schema.fields[0])).toBe("a: Dictionary<Int32, Utf8>")
  expect(bytesOf(single(coded(["u", "y", "x", "x", null], [2, 1, 3, 4])))).toEqual(
    bytesOf(single(coded(["x", null, "y"], [0, 2, 0, 1]))),
  )
})

test("an ordered dictionary keeps its order and its unused values", () => {
  const levels = ["low", "mid", "high"]
  for (const codes of [[2, 0], []]) {
    const [chunk] = decodeTable(bytesOf(single(coded(levels, codes, true)))).batches[0]!.data.children
    expect([
      [...chunk!.dictionary!],
      [...chunk!.values.subarray(0, chunk!.length)],
      (chunk!.type as Arrow.Dictionary).isOrdered,
    ]).toEqual([levels, codes, true])
  }
  const clash = single(coded(["a", "b"], [0], true, 1), coded(["b", "a"], [0], true, 1))
  expect(() => encodeTable(clash)).toThrow(/column "a" has chunks that order its values differently/)
})

test("metadata is kept, in any order", () => {
  const tagged = (...entries: [string, string][]) => {
    const made = table({ a: [1] })
    for (const [key, value] of entries)
      for (const { metadata } of [made.schema, made.schema.fields[0]!]) metadata.set(key, value)
    return bytesOf(made)
  }
  expect(tagged(["a", "1"], ["b", "2"])).toEqual(tagged(["b", "2"], ["a", "1"]))
  const { schema } = decodeTable(tagged(["unit", "g"]))
  expect([schema.metadata.get("unit"), schema.fields[0]!.metadata.get("unit")]).toEqual(["g", "g"])
})

test("a large canonical table is not copied", () => {
  const made = table({
    a: new Float64Array(100_000).fill(1),
    b: Array.from({ length: 100_000 }, (_, n) => (n % 9 ? "x" : null)),
  })
  const shared = new Set(encodeTable(made).map(({ buffer }) => buffer))
  for (const name of ["a", "b"]) expect(shared.has(made.getChild(name)!.data[0]!.values.buffer)).toBe(true)
})

test("tables without rows or columns, and unaligned bytes, come back", () => {
  expect(decodeTable(bytesOf(new Arrow.Table())).numCols).toBe(0)
  expect(decodeTable(bytesOf(table([{}, {}]))).numRows).toBe(2)
  expect(valuesOf(decodeTable(Buffer.concat([Buffer.of(0), bytesOf(table({ a: [1.5] }))]).subarray(1)))).toEqual([1.5])
})

const PYARROW = `
import sys, datetime, decimal, pyarrow as pa
i8 = lambda *v: pa.array(v, pa.int8())
columns = {
  "nulls": pa.array([[None], [], None, [None, None]]),
  "map": pa.array([[("k", 1)], None, [], [("a", None), ("b", 2)]], pa.map_(pa.string(), pa.int32())),
  "dense": pa.UnionArray.from_dense(i8(1, 0, 1, 0), pa.array([1, 0, 0, 1], pa.int32()), [pa.array([1, None]), pa.array(["a", "b"])]),
  "sparse": pa.UnionArray.from_sparse(i8(1, 0, 1, 0), [pa.array([1, 2, 3, None]), pa.array(["a", "b", "c", "d"])]),
  "view": pa.array(["short", None, "long enough to be stored apart", "and so is this one, too"], pa.string_view()),
  "decimal": pa.array([decimal.Decimal("-1.25"), None, decimal.Decimal("9" * 50), 0], pa.decimal256(60, 2)),
  "zoned": pa.array([1000, 2000, None, 4000], pa.timestamp("ns", "Asia/Tokyo")),
  "interval": pa.array([(1, 2, 3), None, (4, 5, 6), (0, 0, 0)], pa.month_day_nano_interval()),
  "codes": pa.array(["b", "a", None, "b"]).dictionary_encode(),
  "pairs": pa.array([[1, 2], None, [3, None], [5, 6]], pa.list_(pa.int16(), 2)),
}
table = pa.table(columns)
if sys.argv[1] == "write":
  with pa.ipc.new_file(sys.stdout.buffer, table.schema) as out: out.write_table(table, max_chunksize=3)
else:
  data = sys.stdin.buffer.read()
  for read in [pa.ipc.open_file(data).read_all(), pa.ipc.open_stream(data[8:]).read_all()]:
    read.validate(full=True)
    assert read.schema.types == table.schema.types, read.schema
    assert read.drop(["zoned"]).to_pylist() == table.slice(1).drop(["zoned"]).to_pylist(), read
    assert read["zoned"].equals(table["zoned"].slice(1))
`

needs(["python"], "with pyarrow", ({ python }) => {
  test("its files are read, and ours are valid and hold the same", () => {
    const theirs = Bun.spawnSync([python, "-c", PYARROW, "write"])
    expect(theirs.stderr.toString()).toBe("")
    const checked = Bun.spawnSync([python, "-c", PYARROW, "read"], {
      stdin: bytesOf(decodeTable(theirs.stdout).slice(1)),
    })
    expect([checked.stderr.toString(), checked.exitCode]).toEqual(["", 0])
  }, 60_000)
})
