import { expect, test } from "bun:test"
import { decodeTable, table } from "@further/memo"
import { Answer } from "../src/answer.ts"
import { Database } from "../src/database.ts"
import { exportTable, type TableFormat } from "../src/index.ts"
import { splitQueries } from "../src/tokens.ts"

const textOf = async (bytes: Promise<Uint8Array>) => Buffer.from(await bytes).toString()

async function exported(sql: string, format: TableFormat): Promise<string> {
  using database = await Database.open()
  return textOf((await Answer.of(await database.connection.run(sql), async () => [])).export(format))
}

test("in CSV no text becomes a formula, and numbers stay numbers", async () => {
  const texts = ["=1+1", "+1", "-1", "@A1", "\t=1", " =1", "＝1", 'a,"b"\n', "a;=1", "", null, "plain"]
  const csv = await textOf(exportTable(table(texts.map((text) => ({ "=name": text, n: -1.5 }))), "csv"))
  const fields = ["'=1+1", "'+1", "'-1", "'@A1", `"'\t=1"`, "' =1", "'＝1", '"a,""b""\n"', '"a;=1"', '""', "", "plain"]
  expect(csv).toBe(`'=name,n\n${fields.map((field) => `${field},-1.5\n`).join("")}`)
  const others = `select -9007199254740993 as a, '"=1"'::json as b, '=1'::enum('=1') as c`
  expect(await exported(others, "csv")).toBe("a,b,c\n-9007199254740993,'=1,'=1\n")
})

test("JSON has plain numbers where they are exact, and text where they are not", async () => {
  const sql = `select count(*) as n, sum(2) as total, 9007199254740993 as large, 1.25 as price,
    1234567890.1234567890 as long, 0.1::float as single, 'nan'::double as nan, date '2024-01-02' as day,
    timestamp '1969-12-31 23:59:59.000001' as moment, 'ab'::blob as bytes, [{a: 1::bigint}] as nested, map {1: 2} as pairs`
  expect(JSON.parse(await exported(sql, "json"))).toEqual([
    {
      n: 1,
      total: 2,
      large: "9007199254740993",
      price: 1.25,
      long: "1234567890.1234567890",
      single: 0.1,
      nan: "NaN",
      day: "2024-01-02",
      moment: "1969-12-31T23:59:59.000001Z",
      bytes: "YWI=",
      nested: [{ a: 1 }],
      pairs: { 1: 2 },
    },
  ])
  expect(JSON.parse(await exported("from range(5000)", "json"))).toHaveLength(5000)
  expect(await exported("from range(0)", "json")).toBe("[]\n")
})

test("a table keeps its names and its order in each format", async () => {
  const rows = [
    { a: 2, A: "x" },
    { a: 1, A: null },
  ]
  expect(JSON.parse(await textOf(exportTable(table(rows), "json")))).toEqual(rows)
  expect(Array.from(decodeTable(await exportTable(table(rows), "arrow")), (row) => row.toJSON())).toEqual(rows)
  expect(await textOf(exportTable(table(rows), "parquet"))).toStartWith("PAR1")
  expect(await textOf(exportTable(table([]), "json"))).toBe("[]\n")
  await expect(exportTable(table(rows), "cvs" as never)).rejects.toThrow('did you mean "csv"')
})

test("Parquet takes intervals that its own type cannot hold", async () => {
  const sql = "select to_microseconds(-1) as span, [to_seconds(-61)] as spans"
  expect(await exported(sql, "parquet")).toMatch(/-00:00:00.000001[\s\S]*-00:01:01/)
})

test("queries end at semicolons outside quotes and comments", () => {
  const first = `select ';', "a;", $x$;$x$ /* ; /* ; */ ; */ -- ;\n`
  expect(splitQueries(`${first}; ; select 'open;`)).toEqual({ complete: [first], rest: "select 'open;" })
})
