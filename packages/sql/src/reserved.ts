import type { Database } from "./database.ts"
import { identifier } from "./quote.ts"
import { tokensOf } from "./tokens.ts"

const BEFORE_A_NAME = /^(select|distinct|where|having|by|on|and|or|as|[,(=<>+*/-])$/
const AFTER_A_NAME = /^(from|where|as|asc|desc|is|in|between|and|or|group|order|limit|[,)=<>!+*/-]|)$/
const NEVER_A_NAME = /^(select|distinct|from|where|all|not|null|true|false)$/

/** For a query that does not parse: the reserved words in it, such as `window`, which quotes would turn into names. */
export async function reservedNames(database: Database, sql: string): Promise<string[]> {
  const rows = await database.all<[string]>(
    "select keyword_name from duckdb_keywords() where keyword_category in ('reserved', 'type_function')",
  )
  const reserved = new Set(rows.flat())
  const suspects = tokensOf(sql).filter(
    ({ text }, at, tokens) =>
      reserved.has(text) &&
      !NEVER_A_NAME.test(text) &&
      BEFORE_A_NAME.test(tokens[at - 1]?.text ?? "") &&
      AFTER_A_NAME.test(tokens[at + 1]?.text ?? ""),
  )
  const quoted = suspects.reduceRight(
    (text, { name, start, end }) => text.slice(0, start) + identifier(name!) + text.slice(end),
    sql,
  )
  const parses = await database.connection.extractStatements(quoted).catch(() => undefined)
  return parses ? [...new Set(suspects.map(({ name }) => name!))] : []
}
