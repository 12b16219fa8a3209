import { countsQuery, removalQueries, smallBlobsQuery } from "@further/catalog-sql/internal/upkeep"
import type { BlobInfo, Removal } from "@further/memo/internal"
import { max, type SQL, sql } from "drizzle-orm"
import { PgDialect } from "drizzle-orm/pg-core"
import * as schema from "./schema.ts"
import type { Server } from "./server.ts"
import { restored } from "./text.ts"

// drizzle's own driver would change how the connection that we share with it reads and writes values.
const dialect = new PgDialect()

function rows<Row>(server: Server, query: SQL): Promise<Row[]> {
  const { sql, params } = dialect.sqlToQuery(query)
  return server.rows(sql, ...params)
}

export async function counts(server: Server): Promise<Record<string, number>> {
  const found = restored(await rows<{ cell: string; count: string }>(server, countsQuery(schema)))
  return Object.fromEntries(found.map(({ cell, count }) => [cell, Number(count)]))
}

export function smallBlobsAfter(server: Server, hash: string): Promise<BlobInfo[]> {
  return rows(server, smallBlobsQuery(schema, hash))
}

export async function remove(server: Server, removal: Removal): Promise<void> {
  const { store, results } = schema
  const queries = [
    sql.raw(`select pg_advisory_xact_lock(${server.turnAt("commit")})`),
    sql`update ${store} set head = greatest(head, (select ${max(results.seq)} from ${results}))`,
    ...removalQueries(schema, removal),
  ].map((query) => dialect.sqlToQuery(query))
  // A batch is one transaction.
  await server.retrier.run(() =>
    server.sql.batch(queries.map(({ sql, params }) => server.sql.unsafe(sql, params as string[], { simple: false }))),
  )
}
