import { expect, test } from "bun:test"
import { needs } from "../../../test/support/needs.ts"
import { load, refusal } from "./reading.ts"

const WRITER = `
import sys, datetime, decimal, pyarrow as pa, pyarrow.parquet as pq, pyarrow.feather as feather
D = decimal.Decimal
table = pa.table({
  "id": pa.array([2**63 - 1, None, -1]),
  "small": pa.array([255, 0, None], pa.uint8()),
  "wide": pa.array([2**64 - 1, 0, None], pa.uint64()),
  "single": pa.array([0.1, None, float("nan")], pa.float32()),
  "text": ["007", None, ""],
  "raw": [b"\\xff\\x00", b"", None],
  "fixed": pa.array([b"ab", None, b"cd"], pa.binary(2)),
  "ok": [True, None, False],
  "day": [datetime.date(1969, 12, 31), None, datetime.date(2024, 2, 29)],
  "at": pa.array([1700000000123456789, None, -1], pa.timestamp("ns", "UTC")),
  "local": pa.array([1700000000123456, None, 0], pa.timestamp("us")),
  "time": pa.array([1, None, 86399999999], pa.time64("us")),
  "money": pa.array([D("12345678901234567890.12"), D("-0.01"), None], pa.decimal128(30, 2)),
  "list": [[D("1.5"), None], None, []],
  "point": [{"x": 1, "tags": ["a"]}, None, {"x": None, "tags": None}],
  "map": pa.array([[("k", 1.5)], None, []], pa.map_(pa.string(), pa.float64())),
  "none": [None, None, None],
})
kind, compression = sys.argv[1:]
sink = pa.BufferOutputStream()
if kind == "parquet": pq.write_table(table, sink, compression=compression, row_group_size=2)
elif kind == "feather": feather.write_feather(table, sink, compression=compression)
else:
  with pa.ipc.new_stream(sink, table.schema) as out: out.write_table(table)
sys.stdout.buffer.write(sink.getvalue())
`

needs(["python"], "files that pyarrow wrote", ({ python }) => {
  const written = (kind: string, compression = "none") =>
    Bun.spawnSync([python, "-c", WRITER, kind, compression]).stdout
  const forms = [
    "parquet snappy",
    "parquet zstd",
    "parquet gzip",
    "feather lz4",
    "feather zstd",
    "feather uncompressed",
  ]

  test.each(forms)(
    "%s keeps every type and value",
    async (form) => {
      const [expected, found] = await Promise.all([
        load("t", written("stream")),
        load("t", written(...(form.split(" ") as [string]))),
      ])
      expect(expected.columns.id).toEqual([2n ** 63n - 1n, null, -1n])
      expect([found.types, found.hash]).toEqual([expected.types, expected.hash])
    },
    60_000,
  )

  test("one that is cut short is refused, and so is an option that would do nothing", async () => {
    for (const file of [written("parquet"), written("feather", "lz4"), written("stream")])
      expect(await refusal("t", file.subarray(0, file.length - 40))).toMatch(/cannot be read as/)
    expect(await refusal("t", written("parquet"), { types: { id: "string" } })).toMatch(/`types` does not apply/)
  }, 60_000)
})
