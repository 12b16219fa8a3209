import { blobsOf, type ResultRow } from "@further/memo/internal"
import { type Beneath, codeOf, fieldsOf } from "./ancestry.ts"
import { type Kind, kindOf } from "./kinds.ts"

/** Where a column of a cell's view comes from, in the order in which they claim their names. */
export const SOURCES = ["spec", "recorded", "beneath"] as const
export type Source = (typeof SOURCES)[number]

/** One value of a result. Its id is its source, a space and its name. */
export type FieldValue = readonly [id: string, json: unknown]

/** What many results have in common. A view's columns follow from the shapes of the results that it shows. */
export interface Shape {
  readonly fields: readonly (readonly [id: string, kind: Kind])[]
  /** The names of its table contributions. */
  readonly tables: readonly string[]
  /** The code that made it, and that of each result beneath. */
  readonly code: string
  readonly beneath: readonly string[]
}

export const isExact = (id: string): boolean => !id.startsWith("recorded ")

export function fieldValuesOf(row: ResultRow, beneath: Beneath): FieldValue[] {
  const values: FieldValue[] = []
  for (const [name, json] of Object.entries(fieldsOf(row.specs))) values.push([`spec ${name}`, json])
  for (const [name, json] of Object.entries(fieldsOf(row.recorded))) values.push([`recorded ${name}`, json])
  for (const [name, text] of beneath.specs) values.push([`beneath ${name}`, text === null ? null : JSON.parse(text)])
  return values
}

export function shapeOf(row: ResultRow, beneath: Beneath, values: readonly FieldValue[]): Shape {
  return {
    fields: values.map(([id, json]) => [id, kindOf(json, isExact(id))]),
    tables: Object.entries(blobsOf(row)).flatMap(([name, { type }]) => (type === "table" ? name : [])),
    code: codeOf(row),
    beneath: [...beneath.codes].sort(),
  }
}
