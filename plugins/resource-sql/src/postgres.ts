import { Retrier, type RetryOptions } from "@further/store-kit"
import { diagnosePostgres, postgresName } from "@further/store-kit/postgres"
import postgres from "postgres"
import type { Ask, Column, Source } from "./answers.ts"

/** By the oids of PostgreSQL's built-in types. Others come as text, and arrays as lists. */
const TYPES: Readonly<Record<number, Column["type"]>> = {
  ...{ 16: "boolean", 17: "bytes", 20: "integer", 21: "number", 23: "number", 700: "number", 701: "number" },
  ...{ 1700: "number", 1082: "date", 1114: "timestamp", 1184: "timestamp" },
}

/** The driver would round times to milliseconds, which a release must not, and would parse JSON. */
const AS_TEXT = { to: 25, from: [114, 3802, 1082, 1114, 1184], parse: (text: string) => text } as never

export function postgresSource(url: string | undefined, owner: string, options: RetryOptions): Source {
  const name = postgresName(url, owner)
  const retrier = new Retrier(name, diagnosePostgres, options)
  const sql = postgres(url!, {
    max: 1,
    connect_timeout: 10,
    backoff: () => 0.1,
    onnotice: () => {},
    types: { asText: AS_TEXT },
    connection: { application_name: "further", TimeZone: "UTC", DateStyle: "ISO" },
  })
  const { host, port, database } = sql.options
  return {
    place: `${host}:${port}/${database}`,
    snapshot: (use, signal) =>
      retrier
        .run(() =>
          sql.begin("isolation level repeatable read read only", async (transaction) => {
            const ask: Ask = async (query, values) => {
              const { types } = await transaction.unsafe(query, [], { simple: false }).describe()
              const bound = values.slice(0, types.length) as string[]
              const rows = await transaction.unsafe(query, bound, { simple: false }).values().signal(signal)
              const columns = (rows.columns ?? []).map(({ name, type }, index) => ({
                name,
                type: TYPES[type] ?? (rows.some((row) => Array.isArray(row[index])) ? undefined : "string"),
              }))
              return { columns, rows } satisfies Awaited<ReturnType<Ask>>
            }
            return { result: await use(ask) }
          }),
        )
        .then(({ result }) => result)
        .finally(() => sql.end({ timeout: 1 })),
  }
}
