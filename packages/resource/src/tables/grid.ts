import type { Vector } from "apache-arrow"
import type { DecimalMark } from "./options.ts"

/** A value whose type the file states, such as a number in JSON or a date in a workbook. */
export class Literal {
  constructor(
    readonly kind: "number" | "boolean" | "date" | "error" | "nested",
    readonly text: string,
    readonly value?: unknown,
  ) {}
}

export type Field = string | Literal | null

export const textOf = (field: Field): string => (field instanceof Literal ? field.text : (field ?? ""))

/** The rows of a sheet or of a delimited file, without the empty ones. */
export interface Grid {
  readonly length: number
  /** What messages call the place of a row. */
  readonly unit: "line" | "row"
  /** Whether a row that ends early has lost something. Sheets do not store their empty cells. */
  readonly delimited: boolean
  lineOf(row: number): number
  widthOf(row: number): number
  at(row: number, column: number): Field
  shortcuts?(column: number, from: number, to: number): Shortcuts
}

/** Ways to read a regular column straight from the bytes. Each gives what the general rules would, or nothing. */
export interface Shortcuts {
  /** `sure` says that some value has the mark and could not be read with the other one. `missing` lists the NAs. */
  numbers(mark: DecimalMark): { vector: Vector; marked: boolean; sure: boolean; missing: number[] } | undefined
  dates(): Vector | undefined
  booleans(): Vector | undefined
  isText(): boolean
  text(): Vector
}

/** One column of a file, before it has a type. */
export interface Column {
  readonly name: string
  readonly length: number
  at(row: number): Field
  /** Such as "line 7". */
  placeOf(row: number): string
  readonly shortcuts?: Shortcuts | undefined
}

export interface Row {
  readonly line: number
  readonly fields: readonly Field[]
}

export const isBlank = (field: Field): boolean => field === null || (typeof field === "string" && field.trim() === "")

export function gridOf(all: readonly Row[], unit: Grid["unit"], delimited: boolean): Grid {
  const rows = all.filter(({ fields }) => !fields.every(isBlank))
  return {
    length: rows.length,
    unit,
    delimited,
    lineOf: (row) => rows[row]!.line,
    widthOf: (row) => rows[row]!.fields.length,
    at: (row, column) => rows[row]!.fields[column] || null,
  }
}
