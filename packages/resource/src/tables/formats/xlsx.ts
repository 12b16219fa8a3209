import { type CellObject, read as readWorkbook, SSF, utils, type WorkBook, type WorkSheet } from "@e965/xlsx"
import { suggest } from "@further/params/internal"
import type { Table } from "apache-arrow"
import { dateOfSerial } from "../columns/dates.ts"
import { typedTable } from "../columns/index.ts"
import { type Field, gridOf, Literal } from "../grid.ts"
import { columnsOf } from "../layout.ts"
import { quote, type Source } from "../source.ts"

/** The days between the two epochs that a workbook may count from. */
const FROM_1904 = 1462

export function read(bytes: Uint8Array, source: Source): Table {
  // The library would read anything else as text of some kind.
  if (bytes[0] !== 0x50 && bytes[0] !== 0xd0) throw new Error("it is not a workbook")
  const book = readWorkbook(bytes, { dense: true, cellNF: true, cellText: false, cellHTML: false, sheetStubs: true })
  const sheet = chooseSheet(book, source)
  const epoch = book.Workbook?.WBProps?.date1904 ? FROM_1904 : 0
  const cells: (CellObject | undefined)[][] = sheet["!data"] ?? []
  const rows = Array.from(cells, (row = [], r) => ({
    line: r + 1,
    fields: Array.from(row, (cell, c) => {
      if (cell?.f === undefined || (cell.t !== "z" && cell.v !== undefined)) return cell ? fieldOf(cell, epoch) : null
      const problem = `the formula in cell ${utils.encode_cell({ r, c })} has never been calculated`
      throw source.refuse(problem, "open the workbook in a spreadsheet program and save it")
    }),
  }))
  // Cells merged down a column show one value for all their rows.
  for (const { s: first, e: last } of sheet["!merges"] ?? []) {
    const value = rows[first.r]?.fields[first.c] ?? null
    const isHeading = rows.slice(0, first.r).every(({ fields }) => fields[first.c] == null)
    for (const { fields } of isHeading ? [] : rows.slice(first.r + 1, last.r + 1)) fields[first.c] ??= value
  }
  return typedTable(columnsOf(gridOf(rows, "row", false), source), source, "loose")
}

function chooseSheet({ SheetNames: names, Sheets: sheets, Workbook }: WorkBook, source: Source): WorkSheet {
  const { sheet } = source.options
  if (sheet !== undefined) {
    const name = typeof sheet === "number" ? names[sheet - 1] : names.find((one) => one.trim() === sheet.trim())
    if (name !== undefined) return sheets[name]!
    throw source.refuse(`there is no sheet ${JSON.stringify(sheet)}`, suggest(`${sheet}`, names, "Its sheets"))
  }
  const widthOf = (name: string) => {
    const rows: CellObject[][] = sheets[name]?.["!data"] ?? []
    return rows.reduce((most, row) => Math.max(most, row.filter((cell) => cell?.v !== undefined).length), 0)
  }
  const used = names.filter((name, index) => !Workbook?.Sheets?.[index]?.Hidden && widthOf(name) > 0)
  if (used.length <= 1) return sheets[used[0] ?? names[0]!]!
  // A sheet of notes has one column.
  const [only, second] = used.filter((name) => widthOf(name) > 1)
  if (only === undefined || second !== undefined)
    throw source.refuse(`${used.length} sheets hold data`, `set \`sheet\` to one of ${used.map(quote).join(", ")}`)
  source.note(`read the sheet ${quote(only)}, the only one of several columns (\`sheet\` chooses another)`)
  return sheets[only]!
}

const ERRORS: Record<number, string> = {
  0: "#NULL!",
  7: "#DIV/0!",
  15: "#VALUE!",
  23: "#REF!",
  29: "#NAME?",
  36: "#NUM!",
  42: "#N/A",
}

function fieldOf({ t: type, v: value, z: format }: CellObject, epoch: number): Field {
  if (type === "e") return new Literal("error", ERRORS[value as number] ?? "#ERROR!")
  if (type === "z" || value === undefined) return null
  if (type === "b") return new Literal("boolean", `${value}`)
  if (typeof value !== "number") return `${value}`.trim() || null
  const code = typeof format === "string" ? format : ""
  // A format such as 00000 or 000-0000 is how a sheet keeps the zeros of an identifier.
  if (/^0[0\\ -]*0$/.test(code) && Number.isInteger(value) && value >= 0) {
    const shown: string = SSF.format(code, value)
    if (shown !== `${value}`) return shown
  }
  if (!SSF.is_date(code)) return new Literal("number", `${value}`)
  const parts = code.replace(/"[^"]*"|\\.|\[[^\]hms]*\]|\[\$[^\]]*\]/gi, "")
  const timed = /[hs]/i.test(parts)
  if (timed && !/[dy]/i.test(parts) && (value < 1 || parts.includes("["))) return clockOf(value)
  return new Literal("date", dateOfSerial(value + epoch, timed))
}

/** A time of day or a duration, as the text that a CSV file would have. */
function clockOf(days: number): string {
  const milliseconds = Math.round(Math.abs(days) * 86_400_000)
  const hours = `${Math.floor(milliseconds / 3_600_000)}`.padStart(2, "0")
  return `${days < 0 ? "-" : ""}${hours}${new Date(milliseconds)
    .toISOString()
    .slice(13, -1)
    .replace(/\.000$/, "")}`
}
