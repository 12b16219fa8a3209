import { Answer, type Sources } from "./answer.ts"
import { bindAll, type Values } from "./bind.ts"
import type { Database } from "./database.ts"
import { totallyOrdered } from "./order.ts"
import type { Statement } from "./statement.ts"

/** Runs a query whose views are in place. With `sorted`, the order of its rows depends on the answer alone. */
export async function execute(
  database: Database,
  statement: Statement,
  values: Values,
  sources: Sources,
  sorted: boolean,
): Promise<Answer> {
  const { prefix, text } = statement
  const run = (sql: string) =>
    database.prepared(sql, async (prepared) => {
      bindAll(prepared, values)
      return Answer.of(await prepared.run(), sources)
    })
  if (!sorted || prefix) return run(prefix + text)
  const ordered = totallyOrdered(statement, await countColumns(database, statement, values))
  // Not every statement takes an ORDER BY.
  const fits = await database.connection.extractStatements(ordered).catch(() => undefined)
  return run(fits ? ordered : text)
}

async function countColumns(database: Database, { text }: Statement, values: Values): Promise<number> {
  // Preparing the query as it was written gives errors that quote it so.
  const [count, parameters] = await database.prepared(text, async (it) => [it.columnCount, it.parameterCount])
  // Until they are bound, parameters can leave the columns open.
  return parameters === 0 ? count : (await database.all(`describe ${text}`, values)).length
}
