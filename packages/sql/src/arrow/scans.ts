import { availableParallelism } from "node:os"
import { DuckDBTableFunction, VARCHAR } from "@duckdb/node-api"
import bindings from "@duckdb/node-bindings"
import type { Table } from "apache-arrow"
import type { Database } from "../database.ts"
import { literal } from "../quote.ts"
import type { Column } from "./append.ts"
import { piecesOf, Writer } from "./writer.ts"

const FUNCTION = "further_arrow"

interface Source {
  readonly table: Table
  readonly columns: readonly Column[]
  readonly writer: Writer
}

interface Scan {
  readonly pieces: ReturnType<typeof piecesOf>
  readonly wanted: readonly number[]
}

/** Lets queries read Arrow tables where they lie. That is several times faster than storing them in DuckDB first. */
export class Scans {
  private readonly sources = new Map<string, Source>()

  constructor({ connection }: Database) {
    connection.registerTableFunction(
      DuckDBTableFunction.create({
        name: FUNCTION,
        parameterTypes: [VARCHAR],
        supportsProjectionPushdown: true,
        bindFunction: (info) => {
          const source = this.sources.get(`${info.getParameter(0)}`)
          if (!source) return info.setError(`${FUNCTION} is not for queries to call`)
          for (const { name, type } of source.columns) info.addResultColumn(name, type)
          info.setCardinality(source.table.numRows, true)
          info.setBindData(source)
        },
        initFunction: (info) => {
          const scan: Scan = { pieces: piecesOf((info.bindData as Source).table), wanted: info.getColumnIndexes() }
          info.setInitData(scan)
          // DuckDB itself keeps to one thread where the order of rows matters.
          info.setMaxThreads(availableParallelism())
        },
        mainFunction: (info, output) => {
          const { columns, writer } = info.bindData as Source
          const { pieces, wanted } = info.initData as Scan
          const { value: piece } = pieces.next()
          // A count asks for no real column.
          for (const [at, column] of piece ? wanted.entries() : []) {
            if (columns[column]) writer.write(bindings.data_chunk_get_vector(output.chunk, at), piece.column(column))
          }
          output.rowCount = piece?.length ?? 0
        },
      }),
    )
  }

  /** Returns the table's SQL, for a FROM. */
  add(name: string, table: Table, columns: readonly Column[]): string {
    this.sources.set(name, { table, columns, writer: new Writer() })
    return `${FUNCTION}(${literal(name)})`
  }

  delete(name: string): void {
    this.sources.delete(name)
  }

  clear(): void {
    this.sources.clear()
  }
}
