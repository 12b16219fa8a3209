import { type DuckDBType, DuckDBTypeId as Id } from "@duckdb/node-api"
import { textOf } from "./plain.ts"

/** What a spreadsheet takes for the start of a formula, also in its full-width forms and after spaces. */
const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/
/** Some spreadsheets split at semicolons or tabs, which would start a new cell in the middle of a text. */
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$|^$/
const NUMBER = /^-?(?:[\d.]+(?:e[+-]?\d+)?|Infinity)$/

/** Text as one field. An apostrophe goes before any that could pass for a formula. */
export function csvText(text: string): string {
  const safe = FORMULA.test(text) ? `'${text}` : text
  return NEEDS_QUOTES.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe
}

/** A value of the `json` form as one field. Null is an empty field, and empty text is `""`. */
export function csvField(value: unknown, type: DuckDBType): string {
  if (value === null) return ""
  if (typeof value === "number") return `${value}`
  const text = textOf(value)
  const isText = type.typeId === Id.VARCHAR || type.typeId === Id.ENUM || type.typeId === Id.UNION
  return !isText && NUMBER.test(text) ? text : csvText(text)
}
