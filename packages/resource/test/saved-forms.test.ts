// One table as people save it. Every form must give the very same bytes.

import { describe, expect, test } from "bun:test"
import type { TableOptions } from "../src/index.ts"
import { type Content, load, utf16, workbook } from "./reading.ts"

const HEADER = ["id", "name", "mass", "day", "ok"]
const ROWS = [
  ["007", "Zoë Müller", 3750.5, "2024-01-13", true],
  ["012", "Smith, Jo", null, "2024-02-03", false],
  ["113", "André", -12.75, "2024-11-25", true],
] as const

const CSV = `id,name,mass,day,ok
007,Zoë Müller,3750.5,2024-01-13,true
012,"Smith, Jo",,2024-02-03,false
113,André,-12.75,2024-11-25,true
`
const separated = (by: string) => CSV.replace(/,(?! )/g, by)
const dated = (text: string, form: string) => text.replace(/(\d{4})-(\d\d)-(\d\d)/g, form)
const named = (text: string) =>
  text
    .replace("2024-01-13", "13 Jan 2024")
    .replace("2024-02-03", "Feb 3 2024")
    .replace("2024-11-25", "25-November-2024")
const GERMAN = separated(";").replace(/(\d)\.(\d)/g, "$1,$2")

const clean = await load("clean.csv", CSV)

test("the clean file is read rightly, without a note", () => {
  expect(clean.types).toBe("id: Utf8, name: Utf8, mass: Float64, day: Date32<DAY>, ok: Bool")
  const expected = HEADER.map((name, at) => [name, ROWS.map((row) => (name === "day" ? Date.parse(row[3]) : row[at]))])
  expect(clean.columns).toEqual(Object.fromEntries(expected))
  expect(clean.notes).toBe("")
})

type Form = Content | [Content, { options?: TableOptions; note?: RegExp; name?: string }]

function forms(extension: string, all: Record<string, Form>): void {
  describe(extension, () => {
    for (const [title, form] of Object.entries(all)) {
      test(title, async () => {
        const [content, { options, note = /^$/, name = `data.${extension}` }] = Array.isArray(form) ? form : [form, {}]
        const { notes, ...table } = await load(name, content, options)
        expect({ ...table, notes: "" }).toEqual(clean)
        expect(notes).toMatch(note)
      })
    }
  })
}

const textForms = (text: string): Record<string, Form> => ({
  "a byte-order mark": `\ufeff${text}`,
  "UTF-16": utf16(text),
  "big-endian UTF-16": utf16(text).swap16(),
  "UTF-16 without a mark": Buffer.from(text, "utf16le"),
  "Windows-1252": [Buffer.from(text, "latin1"), { note: /windows-1252 \("ë" on line \d+\)/ }],
  "a stated code page": [Buffer.from(text, "latin1"), { options: { encoding: "cp1252" } }],
  CRLF: text.replaceAll("\n", "\r\n"),
  CR: text.replaceAll("\n", "\r"),
  "mixed line ends": text.replace("\n", "\r\n").replace(/\n(?=[^\n]*\n$)/, "\r"),
  "no last line end": text.trimEnd(),
  "empty lines": `\n${text.replaceAll("\n", "\n\n  \n")}`,
  "day first": dated(text, "$3/$2/$1"),
  "month first": dated(text, "$2/$3/$1"),
  "dates with points": dated(text, "$3.$2.$1"),
  "dates with the year first": dated(text, "$1/$2/$3"),
  "months by name": named(text),
  exponents: text.replace("3750.5", "3.7505E+3"),
  gzip: Bun.gzipSync(text),
  "no extension": [text, { name: "download" }],
})

forms("csv", {
  ...textForms(CSV),
  semicolons: separated(";"),
  tabs: separated("\t"),
  bars: separated("|"),
  "Excel's Unicode Text": [utf16(separated("\t").replaceAll("\n", "\r\n")), { name: "DATA.TXT" }],
  "a sep= line": `sep=;\n${separated(";")}`,
  "decimal commas": GERMAN,
  "points between thousands": GERMAN.replace("3750", "3.750"),
  "spaces between thousands": GERMAN.replace("3750", "3\u202f750"),
  "commas between thousands": CSV.replace("3750.5", '"3,750.5"'),
  "a typographic minus": CSV.replace("-12.75", "−12.75"),
  "stray spaces": separated(" , ").replaceAll("\n", " \u00a0\n"),
  "quotes around everything": CSV.replace(/(?<=^|,)(?! )[^",\n]*(?=,|\n)/gm, '"$&"'),
  "a separator at each line's end": CSV.replaceAll("\n", ",\n"),
  "rows of bare separators": `${CSV},,,,\n,,,,\n`,
  "capital booleans": CSV.replaceAll("true", "TRUE").replace("false", "False"),
  NA: [CSV.replace(",,", ",NA,"), { note: /"mass" has "NA" on line 3, which is read as missing/ }],
  "a stated missing value": [CSV.replace(",,", ",-999,"), { options: { missing: ["-999"] } }],
  "a title": [`Penguins\n\n${CSV}`, { note: /the header is line 3; skipped "Penguins"/ }],
  "a title right above typed columns": [`Penguins\n${CSV}`, { note: /the header is line 2/ }],
  "a padded title": [`Penguins, 2024;;;;\n;;;;\n${GERMAN}`, { note: /the header is line 3/ }],
  "export details": [`Source:,Lab\nExported:,2024-12-01\n# note\n${CSV}`, { note: /the header is line 4/ }],
  "a stated header row": [`a,b,c,d,e\n${CSV}`, { options: { headerRow: 2 } }],
  "units and totals": [
    `${CSV.replace("\n", "\n,,g,,\n")}Total,,3737.75,,\n`,
    { options: { firstDataRow: 3, footerRows: 1 } },
  ],
  "accountants' numbers": [CSV.replace("-12.75", "($12.75)"), { options: { types: { mass: "number" } } }],
  "compact dates": [dated(CSV, "$1$2$3"), { options: { types: { day: "date" } } }],
  "short years": [
    CSV.replace(/20(\d\d)-(\d\d)-(\d\d)/g, "$3.$2.$1"),
    { options: { dateOrder: "dmy" }, note: /1969 to 2068/ },
  ],
})

const objects = ROWS.map((row) => Object.fromEntries(HEADER.map((name, at) => [name, row[at]])))
const JSON_TEXT = `${JSON.stringify(objects, null, 2)}\n`

forms("json", {
  ...textForms(JSON_TEXT),
  "one line": JSON.stringify(objects),
  "a missing key": JSON_TEXT.replace('"mass": null,', ""),
  "comments and a last comma": `// penguins\n${JSON_TEXT.replace("}\n]", "},\n]")}`,
  "stray spaces around a date": JSON_TEXT.replace('"2024-01-13"', '" 2024-01-13 "'),
  columns: JSON.stringify(Object.fromEntries(HEADER.map((name, at) => [name, ROWS.map((row) => row[at])]))),
  "lists under a header": JSON.stringify([HEADER, ...ROWS]),
  "a wrapper": [`{ "count": 3, "data": ${JSON_TEXT} }`, { note: /those under "data"/ }],
  "a stated wrapper": [`{ "a": { "b": ${JSON_TEXT} }, "c": [] }`, { options: { rowsAt: "a.b" } }],
  "numbers as text": [JSON_TEXT.replace("3750.5", '"3750,5"'), { options: { types: { mass: "number" } } }],
})

forms("jsonl", textForms(objects.map((row) => `${JSON.stringify(row)}\n`).join("")))

const day = (iso: string, shift = 0) => ({ t: "n", v: Date.parse(iso) / 864e5 + 25_569 - shift, z: "dd/mm/yyyy" })
const sheet = (change: (value: never, column: string) => unknown = (value) => value, shift = 0) => [
  HEADER,
  ...ROWS.map((row) => row.map((value, at) => (at === 3 ? day(row[3], shift) : change(value as never, HEADER[at]!)))),
]
const textDates = (change: (iso: string) => string) => [
  HEADER,
  ...ROWS.map((row) => (row as readonly unknown[]).with(3, change(row[3]))),
]

forms("xlsx", {
  clean: workbook({ data: sheet() }),
  "the 1904 epoch": workbook({ data: sheet(undefined, 1462) }, {}, true),
  "a title": [workbook({ data: [["Penguins"], [], ...sheet()] }), { note: /the header is row 3/ }],
  "empty rows and columns": workbook({ data: sheet().flatMap((row) => [[], [null, ...row, " "]]) }),
  "stray spaces": workbook({ data: sheet((value) => (typeof value === "string" ? ` ${value} ` : value)) }),
  "identifiers padded by a format": workbook({
    data: sheet((value, name) => (name === "id" ? { t: "n", v: Number(value), z: "000" } : value)),
  }),
  "a number as text": [
    workbook({ data: sheet((value) => (value === 3750.5 ? "3750,5" : value)) }),
    { note: /"3750,5" on row 2, a number stored as text/ },
  ],
  "a formula": workbook({ data: sheet((value) => (value === 3750.5 ? { t: "n", v: 3750.5, f: "7501/2" } : value)) }),
  "dates as text": workbook({ data: textDates((iso) => dated(iso, "$3.$2.$1")) }),
  "months by name": workbook({ data: textDates(named) }),
  "a sheet of notes": [workbook({ about: [["Read me"], ["first"]], data: sheet() }), { note: /read the sheet "data"/ }],
  "a sheet by name": [workbook({ old: [HEADER], data: sheet() }), { options: { sheet: "data" } }],
  "a sheet by number": [workbook({ old: [HEADER], data: sheet() }), { options: { sheet: 2 } }],
  "the wrong extension": [workbook({ data: sheet() }), { name: "data.csv" }],
})
