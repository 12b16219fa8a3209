import { type DuckDBAppender, DuckDBDataChunk, type DuckDBType, INTEGER } from "@duckdb/node-api"
import bindings from "@duckdb/node-bindings"
import { FurtherError } from "@further/params/internal"
import type { Schema, Table } from "apache-arrow"
import type { Database, PrivateTable } from "../database.ts"
import { identifier, Names } from "../quote.ts"
import { duckTypeOf } from "./types.ts"
import { copy, piecesOf, Writer } from "./writer.ts"

export interface Column {
  readonly name: string
  readonly type: DuckDBType
}

/** The SQL columns for a table's, with names that differ from each other and from the reserved ones. */
export function columnsOf(schema: Schema, reserved: readonly string[] = []): Column[] {
  const names = new Names(reserved)
  return schema.fields.map((field) => {
    const type = duckTypeOf(field.type)
    if (type) return { name: names.take(field.name), type }
    throw new FurtherError("usage", {
      message: `SQL has no type for the column "${field.name}", which is ${field.type}`,
      hint: "convert or drop that column in the cell that makes the table",
    })
  })
}

export const definitionOf = ({ name, type }: Column): string => `${identifier(name)} ${type}`

/** A name for the column of `appendTable`'s tag, quoted. */
export const tagColumnFor = (columns: readonly Column[]): string =>
  identifier(new Names(columns.map(({ name }) => name)).take("_blob"))

/** Copies a table into a new private table. One without columns gets a column of nulls, as SQL needs one. */
export async function loadTable(database: Database, table: Table, columns: readonly Column[]): Promise<PrivateTable> {
  const loaded = await database.createTable(columns.length > 0 ? columns.map(definitionOf) : ["_empty INTEGER"])
  await loaded.fill((appender) => {
    if (columns.length > 0) appendTable(appender, table, columns)
  })
  return loaded
}

/** Appends a table's rows by copying its buffers. A `tag` fills one more column, of integers. */
export function appendTable(appender: DuckDBAppender, table: Table, columns: readonly Column[], tag?: number): void {
  const chunk = DuckDBDataChunk.create([...columns.map(({ type }) => type), ...(tag === undefined ? [] : [INTEGER])])
  const vector = (column: number) => bindings.data_chunk_get_vector(chunk.chunk, column)
  const writer = new Writer()
  for (const { length, column } of piecesOf(table)) {
    chunk.reset()
    for (const index of columns.keys()) writer.write(vector(index), column(index))
    if (tag !== undefined) copy(vector(columns.length), new Int32Array(length).fill(tag))
    chunk.rowCount = length
    appender.appendDataChunk(chunk)
  }
}
