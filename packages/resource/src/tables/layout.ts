import { readNumber } from "./columns/numbers.ts"
import { type Column, type Field, type Grid, isBlank, textOf } from "./grid.ts"
import { quote, type Source } from "./source.ts"

const SAMPLE = 100
const TOTAL = /^(grand |sub)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|итого|合计|合計)(?!\p{L})/iu
/** A number, a date or a boolean, roughly. */
const TYPED = /^([-+−(.\p{Sc}]*\d|(true|false)$)/iu
const MISSING = /^(n\/?a|nan|null|none|[-?.])$/i

const fieldsOf = (grid: Grid, row: number) => Array.from({ length: grid.widthOf(row) }, (_, at) => grid.at(row, at))
const extentOf = (fields: readonly Field[]) => fields.findLastIndex((field) => !isBlank(field)) + 1
const filledOf = (fields: readonly Field[]) => fields.filter((field) => !isBlank(field)).map(textOf)
const numberIn = (text: string) => readNumber(text.trim(), ".") ?? readNumber(text.trim(), ",")
/** Years are common as column names, and other numbers are not. */
const isMeasure = (text: string) => numberIn(text) !== undefined && !/^(1[6-9]|2[01])\d\d$/.test(text)

/** Finds the header and the data in a grid, and names the columns. */
export function columnsOf(grid: Grid, source: Source): Column[] {
  const { headerRow, firstDataRow = 0, footerRows } = source.options
  if (grid.length === 0) throw source.refuse("the file is empty", "export it again")
  const header = headerRow === false ? -1 : headerRow ? rowOnLine(grid, headerRow, source) : findHeader(grid, source)
  let from = header + 1
  while (from < grid.length && grid.lineOf(from) < firstDataRow) from++
  const to = Math.max(from, grid.length - (footerRows ?? 0))

  const titles = header < 0 ? [] : fieldsOf(grid, header)
  const width = checkWidths(grid, source, header, from, to)
  const isUsed = (column: number) => {
    for (let row = from; row < to; row++) if (!isBlank(grid.at(row, column))) return true
    return false
  }
  const kept = Array.from({ length: width }, (_, at) => at).filter((at) => !isBlank(titles[at] ?? null) || isUsed(at))
  const names = kept.map(
    (at) =>
      textOf(titles[at] ?? null)
        .trim()
        .normalize() || `column${at + 1}`,
  )
  const unnamed = header < 0 ? undefined : kept.find((at) => isBlank(titles[at] ?? null))
  if (unnamed !== undefined)
    source.note(
      `a column has values but no name on ${grid.unit} ${grid.lineOf(header)}, and is called "column${unnamed + 1}"`,
    )
  const columns = distinct(names, source).map((name, index): Column => {
    const at = kept[index]!
    return {
      name,
      length: to - from,
      at: (row) => grid.at(from + row, at),
      placeOf: (row) => `${grid.unit} ${grid.lineOf(from + row)}`,
      shortcuts: grid.shortcuts?.(at, from, to),
    }
  })
  if (footerRows === undefined) refuseTotals(columns, source)
  return columns
}

function rowOnLine(grid: Grid, line: number, source: Source): number {
  for (let row = 0; row < grid.length; row++) if (grid.lineOf(row) === line) return row
  throw source.refuse(
    `\`headerRow\` is ${line}, but that ${grid.unit} is empty`,
    `count from 1, empty ${grid.unit}s too`,
  )
}

/** The first row, unless it is a title or a note above a row that is as wide as the data. */
function findHeader(grid: Grid, source: Source): number {
  const rows = Array.from({ length: Math.min(grid.length, SAMPLE) }, (_, row) => fieldsOf(grid, row))
  const isComment = (row: number) => /^#(\s|$|#)/.test(textOf(rows[row]![0] ?? null)) && filledOf(rows[row]!).length < 2
  const header = rows.findIndex((fields, row) => {
    const below = rows.slice(row + 1)
    return !isComment(row) && below.filter((other) => extentOf(other) > extentOf(fields)).length * 2 <= below.length - 1
  })
  const isAbove = (fields: readonly Field[], row: number) => {
    const [own, names] = [filledOf(fields), filledOf(rows[header]!)]
    const apart = grid.lineOf(header) - grid.lineOf(row) > header - row
    return isComment(row) || own.length * 2 <= names.length || apart || /^#|:$/.test(own[0]!)
  }
  if (header > 0 && !filledOf(rows[header]!).some(isMeasure) && rows.slice(0, header).every(isAbove)) {
    const title = rows.findIndex((_, row) => !isComment(row))
    if (grid.delimited && title < header && rows[title]!.length === 1 && !standsOut(grid, rows, header)) {
      throw source.refuse(
        `line ${grid.lineOf(title)} (${quote(textOf(rows[title]![0]!))}) may be a title, or the name of the only column`,
        `set headerRow: ${grid.lineOf(header)} if that line has the column names\n` +
          'or set `separator` to a character that no line holds, such as "\\t", if there is one column',
      )
    }
    const skipped = `${quote(filledOf(rows[0]!).join(" "))}${header > 1 ? ` and ${header - 1} more` : ""}`
    source.note(
      `the header is ${grid.unit} ${grid.lineOf(header)}; skipped ${skipped} above it (\`headerRow\` chooses another)`,
    )
    return header
  }
  const names = filledOf(rows[0]!)
  const counted = names.length > 1 && names.every((name, index) => name === `${index}`)
  if (!counted && names.filter(isMeasure).length * 2 >= names.length) {
    throw source.refuse(
      `${grid.unit} ${grid.lineOf(0)} looks like data, not like column names: ${quote(names.join(", "))}`,
      `set headerRow: false if there are no names, or headerRow: ${grid.lineOf(0)} if these are the names`,
    )
  }
  return 0
}

/** Whether a row shows itself to be a header: by a gap above it alone, or by a name above values of another kind. */
function standsOut(grid: Grid, rows: readonly (readonly Field[])[], header: number): boolean {
  const followsGap = (row: number) => grid.lineOf(row) - grid.lineOf(row - 1) > 1
  if (followsGap(header) && !followsGap(header + 1)) return true
  const kindOf = (text: string) =>
    numberIn(text) !== undefined && !isMeasure(text) ? "year" : TYPED.test(text) ? "typed" : "text"
  return rows[header]!.some((field, at) => {
    const [name] = filledOf([field]).filter((text) => !MISSING.test(text))
    if (name === undefined || kindOf(name) === "typed") return false
    const beneath = filledOf(rows.slice(header + 1).map((fields) => fields[at] ?? null))
    const kinds = beneath.filter((text) => !MISSING.test(text)).map(kindOf)
    return kinds.length > 0 && kinds.every((kind) => kind !== "text" && kind !== kindOf(name))
  })
}

/** How many columns there are. A row of another width has had its values shifted, or has been cut off. */
function checkWidths(grid: Grid, source: Source, header: number, from: number, to: number): number {
  const model = header < 0 ? from : header
  if (model >= grid.length) return 0
  const named = extentOf(fieldsOf(grid, model))
  let width = grid.widthOf(model)
  for (let row = from; row < to; row++) {
    const own = grid.widthOf(row)
    if (!grid.delimited || (header < 0 && source.options.padRows)) width = Math.max(width, own)
    else if (own > width ? extentOf(fieldsOf(grid, row)) > width : own < named && !source.options.padRows) {
      const hints = [
        own > width
          ? "put quotes around a value that holds the separator"
          : "set padRows: true if the last values are just missing",
        ...(to - row <= 5 ? [`set footerRows: ${grid.length - row} if the data has ended`] : []),
        ...(row - from < 10 ? ["set `headerRow` or `separator` if either is wrong"] : []),
      ]
      const count = (fields: number) => `${fields} field${fields === 1 ? "" : "s"}`
      const problem = `${grid.unit} ${grid.lineOf(row)} has ${count(own)}, but ${grid.unit} ${grid.lineOf(model)} has ${width}`
      throw source.refuse(problem, hints.join("\nor "))
    }
  }
  return width
}

function distinct(names: readonly string[], source: Source): string[] {
  const taken = new Set(names)
  const seen = new Set<string>()
  return names.map((name) => {
    if (seen.size < seen.add(name).size) return name
    let count = 2
    while (taken.has(`${name}_${count}`)) count++
    taken.add(`${name}_${count}`)
    source.note(`a second column ${quote(name)} is called ${quote(`${name}_${count}`)}`)
    return `${name}_${count}`
  })
}

/** A row of totals would be counted as one more observation. */
function refuseTotals(columns: readonly Column[], source: Source): void {
  const last = (columns[0]?.length ?? 0) - 1
  const label = last < 1 ? undefined : columns.map((column) => textOf(column.at(last))).find((text) => TOTAL.test(text))
  if (label === undefined) return
  const addsUp = (column: Column, mark: "." | ",") => {
    const valueAt = (row: number) => readNumber(textOf(column.at(row)).trim(), mark)
    const total = valueAt(last)
    let sum = 0
    for (let row = 0; total && row < last; row++) sum += valueAt(row) ?? 0
    return total && Math.abs(sum - total) <= Math.abs(total) / 100
  }
  if (!columns.some((column) => addsUp(column, ".") || addsUp(column, ","))) return
  const problem = `${columns[0]!.placeOf(last)} (${quote(label)}) holds the totals of the rows above it`
  throw source.refuse(problem, "set footerRows: 1 to leave it out, or footerRows: 0 to keep it")
}
