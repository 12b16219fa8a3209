import type { Table } from "apache-arrow"
import { CsvError, type Options, parse } from "csv-parse/sync"
import { typedTable } from "../columns/index.ts"
import { type Grid, gridOf, type Row } from "../grid.ts"
import { columnsOf } from "../layout.ts"
import type { Source } from "../source.ts"
import { scanRegular } from "./csv-scan.ts"

/** In order of preference: commas and bars are the likeliest to be part of a value. */
const SEPARATORS = ["\t", ";", ",", "|"]
const SAMPLE_ROWS = 200
const SAMPLE_BYTES = 1 << 17
/** From this size on, a regular file is worth scanning in place. */
const LARGE = 1 << 18

export function read(text: Buffer, source: Source, tabs: boolean, large = LARGE): Table {
  const announced = /^"?sep=(.)"?(?=[\r\n])/i.exec(text.toString("utf8", 0, 16))
  // The line end stays, so that lines keep their numbers.
  const body = announced ? text.subarray(Buffer.byteLength(announced[0])) : text
  const separator = source.options.separator ?? announced?.[1] ?? findSeparator(body, source, tabs)
  const scanned = body.length >= large && source.options.quotes !== false ? scanRegular(body, separator) : undefined
  const grid = scanned ?? parseAll(body, separator, source)
  return typedTable(columnsOf(grid, source), source, "none", separator === ";")
}

const optionsOf = (delimiter: string, { options }: Source): Options => ({
  delimiter,
  quote: options.quotes !== false,
  record_delimiter: ["\r\n", "\n", "\r"],
  relax_column_count: true,
  trim: true,
})

/** The separator that gives the most rows the same number of fields. */
function findSeparator(text: Buffer, source: Source, tabs: boolean): string {
  const sample = text.subarray(0, SAMPLE_BYTES)
  let best = { separator: tabs ? "\t" : ",", score: 0 }
  for (const separator of SEPARATORS.filter((candidate) => sample.includes(candidate))) {
    const widths: number[] = []
    const on_record = (fields: string[]) => void (fields.some(Boolean) && widths.push(fields.length))
    try {
      parse(sample, { ...optionsOf(separator, source), relax_quotes: true, to_line: SAMPLE_ROWS, on_record })
    } catch {
      // The sample may end within quotes, and a wrong separator misplaces them. The rows so far still count.
    }
    const groups = Map.groupBy(
      widths.filter((width) => width > 1),
      (width) => width,
    )
    const agreeing = Math.max(0, ...[...groups.values()].map(({ length }) => length))
    // One column with the odd semicolon in it is still one column.
    const plausible = widths[0]! > 1 || ((!tabs || separator === "\t") && agreeing > 1 && agreeing * 3 >= widths.length)
    const score = agreeing + (widths[0]! > 1 ? 0.5 : 0)
    if (plausible && score > best.score) best = { separator, score }
  }
  return best.separator
}

function parseAll(text: Buffer, separator: string, source: Source, relaxed = false): Grid {
  const rows: Row[] = []
  let [line, start] = [1, 0]
  const refuse = () =>
    source.refuse(
      `a quote on line ${line} is not closed where its field ends`,
      'write a quote within quotes twice (""), or set quotes: false to read quotes as ordinary characters',
    )
  const on_record = (fields: string[], { bytes }: { bytes: number }) => {
    // Read leniently, a stray quote swallows the lines up to the next one.
    if (relaxed && fields.some((field) => field[0] === '"' && /[\r\n]/.test(field))) throw refuse()
    rows.push({ line, fields })
    for (; start < bytes; start++) if (text[start] === 10 || (text[start] === 13 && text[start + 1] !== 10)) line++
    return undefined
  }
  try {
    parse(text, { ...optionsOf(separator, source), relax_quotes: relaxed, on_record })
  } catch (thrown) {
    if (!(thrown instanceof CsvError)) throw thrown
    // A quote within a field, as in 5" nail, is harmless.
    if (thrown.code === "INVALID_OPENING_QUOTE" && !relaxed) return parseAll(text, separator, source, true)
    throw refuse()
  }
  return gridOf(rows, "line", true)
}
