import { type Column, type Field, Literal, textOf } from "../grid.ts"
import type { ColumnType } from "../options.ts"
import { quote, type Source } from "../source.ts"
import { readMoment } from "./dates.ts"
import { isIdentifier, readNumber, survives } from "./numbers.ts"

/** How far a format says what its values are. In CSV all is text; in JSON, text is never a number. */
export type Typing = "none" | "loose" | "strict"

export type Kind = "string" | "number" | "boolean" | "date" | "nested"

/** These mean "missing" among numbers, dates and booleans. Among words they may be a name or a country. */
export const MARKER = /^(NA|N\/A|n\/a|#N\/A|NULL|null|None|\\N|<NA>|NaT)$/
const SHEET_ERROR = /^#(DIV\/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!)$/
const CODE = /^(?=.*\d)(?=.*[A-Z])[A-Z\d][A-Z\d_-]*$/

export const typeOption = (column: Column, type: ColumnType): string =>
  `types: { ${/^[a-z_]\w*$/i.test(column.name) ? column.name : JSON.stringify(column.name)}: "${type}" }`

export const describe = (column: Column, row: number): string =>
  `column ${quote(column.name)} has ${quote(textOf(column.at(row)))} on ${column.placeOf(row)}`

function kindOfText(text: string, source: Source): Kind | "identifier" {
  if (isIdentifier(text)) return "identifier"
  if ((readNumber(text, ".") ?? readNumber(text, ",")) !== undefined) return "number"
  if (/^(true|false)$/i.test(text)) return "boolean"
  const order = source.options.dateOrder
  const stated = order !== undefined
  const moment =
    readMoment(text, order ?? "dmy", stated) ?? readMoment(text, "mdy", stated) ?? readMoment(text, "dmy", stated)
  return moment ? "date" : "string"
}

/**
 * The kind of a column, from all its values. It is text if most are. Otherwise it is the commonest kind, and whatever
 * does not fit that is refused when the column is converted.
 */
export function kindOf(column: Column, source: Source, typing: Typing): Kind {
  const counts = { string: 0, number: 0, boolean: 0, date: 0, nested: 0, identifier: 0 }
  const stated = new Set<string>()
  let markers = 0
  for (let row = 0; row < column.length; row++) {
    const field = column.at(row)
    const text = textOf(field).trim()
    if (field instanceof Literal && field.kind !== "error") {
      stated.add(field.kind)
      counts[field.kind === "number" && !survives(text) ? "identifier" : field.kind]++
    } else if (MARKER.test(text) && !source.options.missing) markers++
    else if (field instanceof Literal) throw sheetError(column, row, source)
    else if (text !== "" && !SHEET_ERROR.test(text)) counts[kindOfText(text, source)]++
    if (counts.string * 2 > column.length && typing === "none") return "string"
    if (counts.date * 2 > column.length && typing === "none") return "date"
  }
  if (typing === "strict" && stated.size > 0) {
    if (counts.string * 2 > column.length) throw amidText(column, source)
    const [kind] = ([...stated] as Kind[]).sort((a, b) => counts[b] - counts[a])
    return kind === "number" && counts.identifier > 0 && every(column, /^-?\d+$/) ? asText(column, source) : kind!
  }
  const numeric = counts.number + counts.identifier
  const [kind, count] = (
    [
      ["number", numeric],
      ["date", counts.date],
      ["boolean", counts.boolean],
      ["nested", counts.nested],
    ] as const
  ).reduce((best, next) => (next[1] > best[1] ? next : best))
  if (count === 0 || counts.string > count) return "string"
  // JSON can say null, so there even "NA" is a value.
  if (kind === "date") return typing === "strict" && counts.string + markers > count ? "string" : kind
  if (kind === "number" && counts.identifier > 0 && isIdentifiers(column)) return "string"
  if (typing !== "none" && !stated.has(kind)) {
    if (counts.string === 0)
      source.note(
        `column ${quote(column.name)} holds ${kind}s stored as text, and stays text; ${typeOption(column, kind as ColumnType)} converts it`,
      )
    return "string"
  }
  if (kind === "number" && counts.string === 0 && every(column, /^\d+(E\d+)?$/) && !every(column, /^\d+$/)) {
    const hint = `set ${typeOption(column, "string")} or ${typeOption(column, "number")}`
    throw source.refuse(
      `${describe(
        column,
        firstRow(column, (field) => textOf(field).includes("E")),
      )}, a code or a power of ten`,
      hint,
    )
  }
  const codes =
    kind === "number" && counts.string > 0 && every(column, /^\d+$/, CODE, MARKER) && !every(column, /^\d+$/, MARKER)
  return codes ? asText(column, source, CODE) : kind
}

function every(column: Column, ...patterns: RegExp[]): boolean {
  for (let row = 0; row < column.length; row++) {
    const text = textOf(column.at(row)).trim()
    if (text !== "" && !patterns.some((pattern) => pattern.test(text))) return false
  }
  return true
}

/** One long whole number among fractions is a measurement, and one "007" a slip, unless they are codes such as 003.1. */
function isIdentifiers(column: Column): boolean {
  const hasFractions = !every(column, /^[^.,]*$/)
  return !hasFractions || (every(column, /^[^.,]*$/, /^\d+\.\d+$/) && !every(column, /^(?!0\d+\.)/))
}

/** Says why a column of mostly numbers is text. */
function asText(column: Column, source: Source, reason = /\d{16}/): "string" {
  const row = firstRow(column, (field) => reason.test(textOf(field).trim()))
  source.note(`${describe(column, row)}, so it is read as identifiers, which are text; \`types\` says otherwise`)
  return "string"
}

function firstRow(column: Column, holds: (field: Field) => boolean): number {
  let row = 0
  while (row < column.length - 1 && !holds(column.at(row))) row++
  return row
}

function amidText(column: Column, source: Source): Error {
  const row = firstRow(column, (field) => field instanceof Literal)
  return source.refuse(
    `${describe(column, row)}, among text`,
    `set ${typeOption(column, "string")} to read it as text too`,
  )
}

function sheetError(column: Column, row: number, source: Source): Error {
  const hint = `mend the formula, or set missing: [${quote(textOf(column.at(row)))}] to read it as null`
  return source.refuse(`${describe(column, row)}, which is a spreadsheet's error`, hint)
}

/** The column with the user's spellings of a missing value as nulls. */
export function withoutMissing(column: Column, missing: readonly string[]): Column {
  const spellings = new Set(missing)
  const unlessMissing = (field: Field) => (spellings.has(textOf(field).trim()) ? null : field)
  return { ...column, at: (row) => unlessMissing(column.at(row)), shortcuts: undefined }
}
