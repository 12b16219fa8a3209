import type { Database } from "bun:sqlite"
import { countsQuery, removalQueries, smallBlobsQuery } from "@further/catalog-sql/internal/upkeep"
import type { BlobInfo, Removal } from "@further/memo/internal"
import type { SQL } from "drizzle-orm"
import { SQLiteSyncDialect } from "drizzle-orm/sqlite-core"
import * as schema from "./schema.ts"

const dialect = new SQLiteSyncDialect()

// drizzle's own driver leaves its statements to the garbage collector, and until then the file cannot close.
function all<Row>(database: Database, query: SQL): Row[] {
  const { sql, params } = dialect.sqlToQuery(query)
  using statement = database.prepare<Row, string[]>(sql)
  return statement.all(...(params as string[]))
}

export function counts(database: Database): Record<string, number> {
  const rows = all<{ cell: string; count: number }>(database, countsQuery(schema))
  return Object.fromEntries(rows.map(({ cell, count }) => [cell, count]))
}

export function smallBlobsAfter(database: Database, hash: string): BlobInfo[] {
  return all(database, smallBlobsQuery(schema, hash))
}

export function remove(database: Database, removal: Removal): void {
  for (const query of removalQueries(schema, removal)) all(database, query)
}
