import { utils, type WorkSheet, write } from "@e965/xlsx"
import { encodeTable } from "@further/memo"
import type { Table } from "apache-arrow"
import { readTable, type TableOptions } from "../src/index.ts"

export type Content = string | Uint8Array

/** Reads a file, and gives its types, its values by column, its canonical hash and the reader's notes. */
export async function load(name: string, content: Content, options: TableOptions = {}) {
  const notes: string[] = []
  const table = await readTable(Buffer.from(content), { ...options, name, log: (note) => notes.push(note) })
  return { ...summary(table), notes: notes.join("\n") }
}

export function summary(table: Table) {
  const { fields } = table.schema
  return {
    types: fields.join(", "),
    columns: Object.fromEntries(fields.map(({ name }) => [name, [...table.getChild(name)!] as unknown[]])),
    hash: Bun.SHA256.hash(Buffer.concat(encodeTable(table)), "hex"),
  }
}

/** The message with which a file is refused. */
export function refusal(name: string, content: Content, options: TableOptions = {}): Promise<string> {
  return load(name, content, options).then(
    ({ columns }) => `not refused: ${Bun.inspect(columns)}`,
    (thrown) => (thrown.name === "FurtherError" ? thrown.message : Promise.reject(thrown)),
  )
}

export const utf16 = (text: string): Buffer => Buffer.from(`\ufeff${text}`, "utf16le")

/** A workbook of sheets by name. A cell is a value, or an object such as `{ t: "n", v: 7, z: "000" }`. */
export function workbook(
  sheets: Record<string, unknown[][]>,
  extra: Partial<WorkSheet> = {},
  date1904 = false,
): Uint8Array {
  const book = { ...utils.book_new(), Workbook: { WBProps: { date1904 } } }
  for (const [name, rows] of Object.entries(sheets))
    utils.book_append_sheet(book, { ...utils.aoa_to_sheet(rows), ...extra }, name)
  return write(book, { type: "buffer", bookType: "xlsx" })
}
