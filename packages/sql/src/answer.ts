import { readFileSync } from "node:fs"
import { join } from "node:path"
import type { DuckDBDataChunk, DuckDBResult } from "@duckdb/node-api"
import { FurtherError, suggest } from "@further/params/internal"
import type { SqlAnswer, TableFormat } from "@further/session/internal"
import type { Schema, Table } from "apache-arrow"
import type { Column } from "./arrow/append.ts"
import { csvField, csvText } from "./csv.ts"
import { Database } from "./database.ts"
import { converterOf, type Form } from "./plain.ts"
import { identifier, literal } from "./quote.ts"

const FORMATS: readonly TableFormat[] = ["csv", "json", "parquet", "arrow"]

/** The schemas of the tables that a query read. They are decoded only for an answer in Arrow. */
export type Sources = () => Promise<readonly Schema[]>

/** A query's whole result, which outlives its database. */
export class Answer implements SqlAnswer {
  private constructor(
    private readonly chunks: readonly DuckDBDataChunk[],
    private readonly fields: readonly Column[],
    private readonly sources: Sources,
  ) {}

  static async of(result: DuckDBResult, sources: Sources, names = result.columnNames()): Promise<Answer> {
    const taken = new Set<string>()
    const fields = names.map((wanted, index) => {
      let name = wanted
      for (let count = 2; taken.has(name); count++) name = `${wanted}:${count}`
      taken.add(name)
      return { name, type: result.columnType(index) }
    })
    return new Answer(await result.fetchAllChunks(), fields, sources)
  }

  get columns(): string[] {
    return this.fields.map(({ name }) => name)
  }

  get count(): number {
    return this.chunks.reduce((sum, { rowCount }) => sum + rowCount, 0)
  }

  rows(): Record<string, unknown>[] {
    return Array.from(this.pages("data"), (page) => this.objects(page)).flat()
  }

  values(limit = Number.POSITIVE_INFINITY): unknown[][] {
    const rows: unknown[][] = []
    for (const page of this.pages("json")) {
      rows.push(...page.slice(0, limit - rows.length))
      if (rows.length >= limit) break
    }
    return rows
  }

  async arrow(): Promise<Table> {
    const { readTable } = await import("./arrow/read.ts")
    return readTable(this.chunks, this.fields, await this.sources())
  }

  async export(format: TableFormat): Promise<Uint8Array> {
    checkFormat(format)
    if (format === "arrow" || format === "parquet") return exportTable(await this.arrow(), format)
    const parts: Uint8Array[] = []
    const write = (text: string) => parts.push(Buffer.from(text))
    write(format === "csv" ? `${this.columns.map(csvText)}\n` : "[")
    for (const page of this.pages("json")) {
      if (format === "json") write(`${parts.length > 1 ? "," : ""}${JSON.stringify(this.objects(page)).slice(1, -1)}`)
      else write(page.map((row) => `${row.map((value, at) => csvField(value, this.fields[at]!.type))}\n`).join(""))
    }
    if (format === "json") write("]\n")
    return Buffer.concat(parts)
  }

  private *pages(form: Form): Generator<unknown[][]> {
    const converters = this.fields.map(({ type }) => converterOf(type, form))
    for (const chunk of this.chunks) {
      const columns = converters.map((convert, index) => chunk.getColumnValues(index).map(convert))
      yield Array.from({ length: chunk.rowCount }, (_, row) => columns.map((column) => column[row]))
    }
  }

  private objects(page: readonly unknown[][]): Record<string, unknown>[] {
    const { columns } = this
    return page.map((row) => Object.fromEntries(columns.map((name, index) => [name, row[index]])))
  }
}

function checkFormat(format: TableFormat): void {
  if (FORMATS.includes(format)) return
  const hint = suggest(`${format}`, FORMATS, "The formats")
  throw new FurtherError("usage", { message: `there is no format "${format}"`, hint })
}

export async function exportTable(table: Table, format: TableFormat): Promise<Uint8Array> {
  checkFormat(format)
  if (format === "arrow") return Buffer.concat((await import("@further/memo/internal")).encodeTable(table))
  if (table.numCols === 0 && format !== "parquet") return Buffer.from(format === "json" ? "[]\n" : "")
  const { columnsOf, loadTable } = await import("./arrow/append.ts")
  using database = await Database.open()
  const columns = columnsOf(table.schema)
  const { sql } = await loadTable(database, table, columns)
  if (format === "parquet") {
    const path = join(database.tempDir, "table.parquet")
    // Parquet's intervals end at milliseconds and cannot be negative, so they are written as text.
    const casts = columns.map(({ name, type }) => {
      const kept = `${type}`.replace(/"[^"]*"|(INTERVAL)/g, (text, interval) => (interval ? "VARCHAR" : text))
      return `${identifier(name)}::${kept} as ${identifier(name)}`
    })
    await database.run(`copy (select ${casts.join() || "*"} from ${sql}) to ${literal(path)} (format parquet)`)
    return readFileSync(path)
  }
  const names = table.schema.fields.map(({ name }) => name)
  const answer = await Answer.of(await database.connection.run(`from ${sql}`), async () => [], names)
  return await answer.export(format)
}
