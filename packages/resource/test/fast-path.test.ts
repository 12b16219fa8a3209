import { expect, test } from "bun:test"
import * as fc from "fast-check"
import { daysOf } from "../src/tables/columns/dates.ts"
import { read } from "../src/tables/formats/csv.ts"
import { scanRegular } from "../src/tables/formats/csv-scan.ts"
import { Source } from "../src/tables/source.ts"
import { summary } from "./reading.ts"

const moment = fc
  .date({ min: new Date("1700-01-01"), max: new Date("2200-01-01"), noInvalidDate: true })
  .map((date) => date.toISOString())
const fixed = fc
  .tuple(fc.double({ min: -1e5, max: 1e5, noNaN: true }), fc.nat(12))
  .map(([value, places]) => value.toFixed(places))
const KINDS = [
  fc.integer().map(String),
  fc.double({ noNaN: true }).map(String),
  fixed,
  fixed.map((text) => text.replace(".", ",")),
  fc.constantFrom("1.234", "12.500", "7"),
  fc.constantFrom("1,234", "12,500", "7"),
  ...[10, 19, 23, 24].map((length) => moment.map((iso) => iso.slice(0, length))),
  moment.map((iso) => `${iso.slice(0, 19).replace("T", " ")}Z`),
  fc.constantFrom(
    "Adelie",
    "Mary",
    "na",
    "NA",
    "Nadia",
    "true",
    "Jan 1 2000",
    "x",
    "inf",
    "é",
    'a"b',
    "a\r\nb",
    "a;b,c",
    "\u00a0y\u00a0",
  ),
  fc.string({ maxLength: 6 }),
  fc.constantFrom("true", "FALSE", "True"),
  fc.constantFrom("00501", "10001", "0"),
  fc.constantFrom("1stJan2024", "31-Jan-24", "N/A", "n/a", "NaT", "None", "1e5", "1a2b", "2024-01-01T10:00Z"),
  fc.uuid(),
]
const ODD = fc.constantFrom(
  "",
  "",
  " ",
  "NA",
  "007",
  "1.",
  "1,",
  "-",
  "1E5",
  "1e+5",
  "2024-02-30",
  "1234567890123456",
  "2024-01-01T24:00:00",
  "\u00a0",
)

const files = fc.array(fc.constantFrom(...KINDS), { minLength: 2, maxLength: 3 }).chain((kinds) => {
  const field = (kind: fc.Arbitrary<string>) =>
    fc.tuple(fc.oneof({ arbitrary: kind, weight: 12 }, { arbitrary: ODD, weight: 1 }), fc.nat(5))
  const row = fc.tuple(fc.tuple(...kinds.map(field)), fc.constantFrom("\n", "\r\n", "\r", "\n\n"))
  return fc
    .tuple(fc.constantFrom(",", ";", "\t"), fc.array(row, { maxLength: 6 }), fc.boolean())
    .map(([separator, rows, ended]) => {
      const written = ([text, style]: [string, number]) =>
        style === 0 || /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : style === 1 ? ` ${text} ` : text
      const lines = rows.map(([fields, end]) => fields.map(written).join(separator) + end)
      const text = `${["a", "b", "c"].slice(0, kinds.length).join(separator)}\n${lines.join("")}`
      return { separator, text: Buffer.from(ended ? text : text.replace(/[\r\n]+$/, "")) }
    })
})

test("the scanner of large files gives the table, the notes and the refusals that the general parser gives", () => {
  let tables = 0
  const property = fc.property(files, ({ separator, text }) => {
    const outcome = (large: number) => {
      const notes: string[] = []
      try {
        return {
          ...summary(read(text, new Source("t", { separator }, (note) => notes.push(note)), false, large)),
          notes,
        }
      } catch (thrown) {
        return `${thrown}`
      }
    }
    expect(scanRegular(text, separator)).toBeDefined()
    const general = outcome(Number.POSITIVE_INFINITY)
    expect(outcome(0)).toEqual(general)
    if (typeof general !== "string") tables++
  })
  fc.assert(property, { seed: 4, numRuns: 3000 })
  expect(tables).toBeGreaterThan(1500)
}, 60_000)

test("it leaves irregular quotes to the general parser", () => {
  for (const text of ['a,5" nail\n', 'a, "b"\n', '"a"b,c\n', 'a,"b\n'])
    expect(scanRegular(Buffer.from(text), ",")).toBeUndefined()
})

test("days are counted as Date counts them", () => {
  const property = fc.property(fc.integer({ min: -700_000, max: 2_900_000 }), (days) => {
    const date = new Date(days * 864e5)
    return daysOf(date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()) === days
  })
  fc.assert(property, { seed: 4, numRuns: 2000 })
})
