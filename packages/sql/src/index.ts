import type { Plugin, TableFormat } from "@further/session/internal"
import type { Table } from "apache-arrow"

// Every run imports this file, so DuckDB and Arrow are reached through `import()` only.

export type { TableFormat } from "@further/session/internal"
export { type DatabaseContext, databaseCell, type Sql, sqlCell } from "./cells.ts"

/** What `sqlHistory` takes. */
export interface SqlHistoryOptions {
  /** Where to keep Parquet copies of large tables and long histories. By default `further/sql` in the user's cache folder. */
  readonly cacheDir?: string
  /** The most that those copies may take, 4 GiB by default. With 0, none is kept. */
  readonly cacheBytes?: number
}

/** Answers SQL over the history with DuckDB. It is among the defaults: list it only to change its options. */
export function sqlHistory(options: SqlHistoryOptions = {}): Plugin {
  return {
    name: "sql",
    history: async (context) => (await import("./history.ts")).DuckHistory.open(context, options),
  }
}

/** A table as the bytes of a file. In CSV, no text can become a spreadsheet's formula. */
export async function exportTable(table: Table, format: TableFormat): Promise<Uint8Array> {
  return (await import("./answer.ts")).exportTable(table, format)
}
