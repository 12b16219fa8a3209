// No value is dropped, nulled or retyped in silence.

import { describe, expect, test } from "bun:test"
import { type TableOptions, tableResource } from "../src/index.ts"
import { type Content, load, refusal, workbook } from "./reading.ts"

const columnOf = (...values: string[]) => `n\tx\n${values.map((value, row) => `${row}\t${value}\n`).join("")}`
const read = async (values: string[], options?: TableOptions) => {
  const { columns, types, notes } = await load("t.tsv", columnOf(...values), options)
  return { values: columns.x, type: types.split("x: ")[1], notes }
}

describe("text stays as it is", () => {
  const columns = {
    "leading zeros": ["10001", "00501"],
    "long identifiers": ["1", "9007199254740993", "123456789012345678901234567890"],
    "telephone numbers": ["+4930123456", "555 123 456"],
    "codes among numbers": ["536365", "536366", "C536379"],
    "codes with a point": ["003.1", "250.10"],
    "NA among words": ["NA", "DE", "null"],
    versions: ["1.2.10", "10.11.12"],
    addresses: ["192.168.100.200", "10.0.0.1", "10.0.0.2"],
    "months and times": ["2024-01", "14:05"],
    "percentages and formulas": ["12%", "=1+1", '5" nail'],
  }
  for (const [title, values] of Object.entries(columns))
    test(title, async () => expect(await read(values)).toMatchObject({ values, type: "Utf8" }))

  test("commas in the only column of a TSV file", async () => {
    expect((await load("t.tsv", "name\nSmith, J\nDoe, K\n")).columns).toEqual({ name: ["Smith, J", "Doe, K"] })
  })

  test("spaces, quotes and line ends within quotes", async () => {
    expect((await load("t.csv", 'a,b\n" x ","say ""hi""\r\nnow"\n')).columns).toEqual({
      a: [" x "],
      b: ['say "hi"\r\nnow'],
    })
  })

  test("in JSON, digits in quotes and integers too long for a number", async () => {
    const { columns, notes } = await load("t.json", '[{"a":"1","b":9007199254740993,"c":""},{"a":"2","b":1,"c":" x"}]')
    expect(columns).toEqual({ a: ["1", "2"], b: ["9007199254740993", "1"], c: ["", " x"] })
    expect(notes).toMatch(/"a" holds numbers stored as text.*"b" has "9007199254740993".*spaces are kept/s)
  })
})

describe("values", () => {
  test("numbers", async () => {
    const { values } = await read(["-0", ".5", "1e-7", "NaN", "-Inf", "１２", "0.30000000000000004"])
    expect(values).toEqual([-0, 0.5, 1e-7, Number.NaN, Number.NEGATIVE_INFINITY, 12, 0.30000000000000004])
    expect((await read(["9007199254740993"], { types: { x: "bigint" } })).values).toEqual([9007199254740993n])
  })

  test("a column that is in doubt follows the others, or the option", async () => {
    expect((await load("t.csv", "a;b\n1.234;0,5\n")).columns.a).toEqual([1234])
    expect((await load("t.csv", 'a,b\n"1,234",0.5\n')).columns.a).toEqual([1234])
    expect((await read(["1.234"])).values).toEqual([1.234])
    expect((await read(["1,234"], { decimal: "," })).values).toEqual([1.234])
    expect((await load("t.csv", "a,b\n01/02/2024,01/31/2024\n")).columns.a).toEqual([Date.UTC(2024, 0, 2)])
    expect((await read(["01/02/2024"], { dateOrder: "dmy" })).values).toEqual([Date.UTC(2024, 1, 1)])
  })

  test("times keep their zone and their precision", async () => {
    const local = await read(["2024-03-10 02:30", "3/31/2024 12:05:01 AM", "1900-01-01"])
    expect(local.values).toEqual([Date.UTC(2024, 2, 10, 2, 30), Date.UTC(2024, 2, 31, 0, 5, 1), Date.UTC(1900, 0, 1)])
    expect(local.type).toBe("Timestamp<MILLISECOND>")
    const zoned = await read(["1970-01-01T05:30:00.000250+05:30", "1970-01-01T00:00:01Z"])
    expect(zoned).toMatchObject({ values: [0.25, 1000], type: "Timestamp<MICROSECOND, UTC>" })
  })

  test("a spreadsheet's count of days is pointed out, and read as a date when asked", async () => {
    expect((await load("t.csv", "date\n45322\n")).notes).toContain('set types: { date: "date" }')
    expect((await load("t.csv", "date\n45322\n", { types: { date: "date" } })).columns.date).toEqual([
      Date.UTC(2024, 0, 31),
    ])
  })

  test("names: repeated, absent, numeric and special", async () => {
    const { types, notes } = await load("t.csv", ",a,a,2024,__proto__\n1,2,3,4,5\n")
    expect(types.replaceAll(": Float64", "")).toBe("column1, a, a_2, 2024, __proto__")
    expect(notes).toMatch(/"column1".*"a_2"/s)
    expect((await load("t.json", '[{"b":1,"2024":2}]')).types).toBe("b: Float64, 2024: Float64")
    expect((await load("t.csv", "1,2\n3\n", { headerRow: false, padRows: true })).columns).toEqual({
      column1: [1, 3],
      column2: [2, null],
    })
  })

  test("other code pages, when named", async () => {
    const file = Buffer.concat([Buffer.from("a\n"), Buffer.of(0xcf, 0xf0, 0xe8, 0xe2, 0xe5, 0xf2)])
    expect((await load("t.csv", file, { encoding: "windows-1251" })).columns.a).toEqual(["Привет"])
  })

  test("JSON's nested values, and Python's NaN", async () => {
    const { types, columns } = await load("t.json", '[{"a":[1],"b":{"c":"NaN"},"d":NaN},{"a":[],"d":-Infinity}]')
    expect(types).toBe("a: List<Float64>, b: Struct<{c:Utf8}>, d: Float64")
    expect([JSON.stringify(columns.b), columns.d]).toEqual([
      '[{"c":"NaN"},null]',
      [Number.NaN, Number.NEGATIVE_INFINITY],
    ])
  })

  test("a workbook's times, durations and merged cells", async () => {
    const formats = ["yyyy-mm-dd hh:mm", "h:mm", "[h]:mm:ss"]
    const cells = [45322.5, 0.75, 1.5].map((v, at) => ({ t: "n", v, z: formats[at] }))
    const merges = [{ s: { r: 1, c: 0 }, e: { r: 2, c: 0 } }]
    const file = workbook(
      {
        s: [
          ["site", "at", "time", "span"],
          ["A", ...cells],
          [null, ...cells],
        ],
      },
      { "!merges": merges },
    )
    const twice = (value: unknown) => [value, value]
    const expected = {
      site: twice("A"),
      at: twice(Date.UTC(2024, 0, 31, 12)),
      time: twice("18:00:00"),
      span: twice("36:00:00"),
    }
    expect((await load("t.xlsx", file)).columns).toEqual(expected)
  })
})

describe("a refusal names the place and the way out", () => {
  const many = Array.from({ length: 40_000 }, (_, row) => `${row}.5`)
  const latin1 = (text: string) => Buffer.from(text, "latin1")
  const cases: Record<string, [name: string, Content, RegExp, TableOptions?]> = {
    "day or month": [
      "t.tsv",
      columnOf("01/01/2024", "01/02/2024"),
      /"x" has "01\/02\/2024" on line 3.*dateOrder: "dmy"/s,
    ],
    "both orders": ["t.tsv", columnOf("13/01/2024", "01/13/2024"), /line 2.*line 3: they disagree/],
    "a short year": ["t.tsv", columnOf("24/01/31"), /which part is the year.*dateOrder/s],
    "no such date": ["t.tsv", columnOf("2024-02-28", "2024-02-30"), /"2024-02-30" on line 3, among dates/],
    "zones on some times": ["t.tsv", columnOf("2024-01-01 10:00Z", "2024-01-01 10:00"), /line 3 without a time zone/],
    "1,234": ["t.csv", 'a,b\nx,"1,234"\n', /"b" has "1,234" on line 2.*decimal: "\."/s],
    "1.234 among semicolons": ["t.csv", "a;b\nx;1.234\n", /"b" has "1.234" on line 2.*decimal: ","/s],
    "both marks": ["t.tsv", columnOf("1.5", "2,5"), /line 2.*line 3: they disagree/],
    "a word far down": [
      "t.tsv",
      columnOf(...many, "about 5"),
      /"x" has "about 5" on line 40002.*types: \{ x: "string" \}.*missing/s,
    ],
    "a word after a quoted line end": ["t.csv", 'a,b\r\n"x\r\ny",1\r\n\r\nz,2\r\nw,?\r\n', /"\?" on line 6/],
    "a zero among fractions": ["t.tsv", columnOf("1.5", "007"), /"007" on line 3/],
    "digits that would be lost": ["t.tsv", columnOf("1.5", "9007199254740993"), /"9007199254740993" on line 3/],
    "an overflow": ["t.tsv", columnOf("1.5", "1e999"), /"1e999" on line 3/],
    "codes that look like exponents": ["t.tsv", columnOf("1E5", "2E3"), /"1E5" on line 2.*types/s],
    "NA that is not listed": ["t.tsv", columnOf("1", "2", "NA"), /"NA" on line 4/, { missing: ["-"] }],
    "a time in a date": ["t.tsv", columnOf("2024-01-01 10:00"), /dates without a time/, { types: { x: "date" } }],
    "a long row": ["t.csv", "a,b\nx,1\nSmith, J,2\ny,3\n", /line 3 has 3 fields, but line 1 has 2/],
    "a short row": ["t.csv", "a,b,c\n1,2,3\n4,5", /line 3 has 2 fields.*padRows/s],
    "one column of decimal commas": ["t.csv", "a\n1,5\n2,5\n", /line 2 has 2 fields.*separator/s],
    "a title or one column": ["t.csv", "name\nSmith, J\nDoe, K\nLee, M", /line 1 \("name"\).*headerRow: 2.*separator/s],
    "one column with years": ["t.csv", "# refs\nsource\nSmith, 1990\nDoe, 1985\nLee, 2001", /line 2.*only column/],
    "one column with dates": ["t.csv", "visit\nA; 2024-01-02\nB; 2024-01-03\nC; 2024-01-04", /only column/],
    "one column, double-spaced": ["t.csv", "name\n\nSmith, J\n\nDoe, K\n\nLee, M", /only column/],
    "an open quote": ["t.csv", 'a,b\n1,x\n2,"y\n3,z\n', /a quote on line 3/],
    "a stray quote": ["t.csv", 'a,b\n1,5" x\n2,"y\n3,"z\n', /a quote on line 3/],
    "no header": ["t.csv", "1,2.5\n3,4\n", /line 1 looks like data.*headerRow: false/s],
    units: ["t.csv", "a,b\nm,kg\n1,2\n3,4\n", /"m" on line 2.*firstDataRow/s],
    totals: ["t.csv", "a,b\nx,1\ny,2\nTotal,3\n", /line 4 \("Total"\).*footerRows: 1/s],
    "an unknown column": ["t.csv", "mass\n1\n", /did you mean "mass"/, { types: { mas: "number" } }],
    Cyrillic: ["t.csv", latin1("a\nx\n\xcf\xf0\xe8\xe2\xe5\xf2\n"), /line 3 is not UTF-8.*`encoding`/s],
    Polish: ["t.csv", latin1("a\nWroc\xb3aw\n"), /line 2 is not UTF-8/],
    Chinese: ["t.csv", latin1("a,b\n1,\xc4\xd0\n"), /line 2 is not UTF-8/],
    "a stray byte": ["t.csv", Buffer.concat([Buffer.from("a\nZoë\n"), latin1("Andr\xe9\n")]), /line 3 is not UTF-8/],
    "an empty file": ["t.csv", "\n", /is empty/],
    "a web page": ["t.csv", "<!DOCTYPE html><p>Log in", /web page/],
    "mixed JSON": ["t.json", '[\n{"a":1},\n{"a":2},\n{"a":"3"}]', /"a" has "3" on line 4 \(row 3\), among numbers/],
    "a number among JSON's words": [
      "t.json",
      '[{"a":"x"},{"a":"y"},{"a":3}]',
      /"a" has "3" on line 1 \(row 3\), among text/,
    ],
    "an overflow in JSON": ["t.json", '[{"a":1e999}]', /"1e999" on line 1/],
    "mixed JSON lists": ["t.json", '[{"a":[1]},{"a":["x"]}]', /"a\[\]" mixes/],
    "a repeated key": ["t.jsonl", '{"a":1}\n{"a":1,"a":2}\n', /line 2 has the key "a" twice/],
    "JSON cut short": ["t.json", '[{"a":1},\n{"a":', /line 2.*not valid JSON/],
    "two lists": ["t.json", '{"a":[{"x":1}],"b":[{"x":2}]}', /`rowsAt` to one of "a", "b"/],
    "a cell's error": ["t.xlsx", workbook({ s: [["a"], [1], [{ t: "e", v: 7 }]] }), /"#DIV\/0!" on row 3.*missing/s],
    "a formula without a value": [
      "t.xlsx",
      workbook({ s: [["a"], [1], [{ t: "n", f: "A2" }]] }),
      /cell A3 has never been calculated/,
    ],
    "day or month in a sheet": ["t.xlsx", workbook({ s: [["a"], ["01/02/2024"]] }), /row 2.*dateOrder/s],
    "two sheets": ["t.xlsx", workbook({ a: [["x", "y"]], b: [["x", "y"]] }), /`sheet` to one of "a", "b"/],
    "a workbook cut short": ["t.xlsx", workbook({ s: [["a"]] }).subarray(0, 900), /cannot be read as xlsx/],
    "text as Parquet": ["t.parquet", "a,b\n1,2\n", /cannot be read as parquet/],
    "text as Arrow": ["t.arrow", "a,b\n1,2\n", /cannot be read as arrow/],
  }
  for (const [title, [name, content, message, options]] of Object.entries(cases))
    test(title, async () => expect(await refusal(name, content, options)).toMatch(message), 30_000)

  test("a title or one column, until an option settles it", async () => {
    const text = "name\nSmith, J\nDoe, K"
    expect((await load("t.csv", text, { separator: "\t" })).columns).toEqual({ name: ["Smith, J", "Doe, K"] })
    expect((await load("t.csv", text, { headerRow: 2 })).columns).toEqual({ Smith: ["Doe"], J: ["K"] })
  })

  test("bad options, when the cell is defined", () => {
    expect(() => tableResource({ name: "raw", seperator: ";" } as never)).toThrow(/did you mean "separator"/)
    expect(() => tableResource({ name: "raw", headerRow: 0 })).toThrow(/raw has the bad headerRow 0/)
    expect(() => tableResource({ name: "raw", path: "http://127.0.0.1/t.csv" })).toThrow(/tableResource\(\{ url \}\)/)
  })
})
