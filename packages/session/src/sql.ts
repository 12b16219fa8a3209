import type { Services } from "./services.ts"

/** A query that runs when it is awaited, and gives rows. */
export type SqlQuery = Promise<Record<string, unknown>[]>

export function sqlQuery(services: Services, sql: string, values: readonly unknown[]): SqlQuery {
  return services.withStore(true, async (store) =>
    (await services.history()).rows(sql, values, await services.viewOf(store, true)),
  )
}
