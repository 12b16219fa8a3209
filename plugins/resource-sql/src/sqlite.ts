import { Database, SQLiteError } from "bun:sqlite"
import { existsSync } from "node:fs"
import { FurtherError } from "@further/params"
import type { Answer, Column, Source, Value } from "./answers.ts"

export function sqliteSource(path: string): Source {
  if (!existsSync(path))
    throw new FurtherError("cell", { message: `there is no database at ${path}`, hint: "check the path" })
  return {
    async snapshot(use) {
      try {
        using database = new Database(path, { readonly: true, safeIntegers: true })
        database.run("pragma busy_timeout = 30000; begin")
        return await use(async (query, values) => ask(database, query, values))
      } catch (thrown) {
        if (!(thrown instanceof SQLiteError)) throw thrown
        throw new FurtherError("cell", `SQLite refused a query on ${path}: ${thrown.message}`, { cause: thrown })
      }
    },
  }
}

function ask(database: Database, query: string, values: readonly Value[]): Answer {
  using statement = database.prepare(query)
  const bound = values
    .slice(0, statement.paramsCount)
    .map((value) => (value instanceof Date ? value.toISOString() : value))
  const rows = statement.values(...bound) ?? []
  const { declaredTypes, columnNames } = statement
  // Bun lists a name once, however many columns have it.
  if (columnNames.length < declaredTypes.length)
    throw new FurtherError("cell", { message: "the query has two columns of one name", hint: "rename one with `as`" })
  return {
    rows,
    columns: columnNames.map((name, index) => ({ name, type: typeOf(rows, index, declaredTypes[index]) })),
  }
}

/** In SQLite the values have types, and a column only a leaning, which decides when there are no values. */
function typeOf(rows: Answer["rows"], index: number, declared: string | null | undefined): Column["type"] {
  const kinds = new Set(rows.flatMap((row) => (row[index] === null ? [] : typeof row[index])))
  if (kinds.has("object")) return "bytes"
  // A mixed column is refused by `table`, unless the user names its type.
  if (kinds.has("string"))
    return kinds.size === 1 ? "string" : /INT|REAL|FLOA|DOUB|NUM|DEC/i.test(declared ?? "") ? "number" : undefined
  if (kinds.size > 0) return kinds.has("number") ? "number" : "integer"
  if (!declared) return undefined
  return /INT/i.test(declared)
    ? "integer"
    : /CHAR|CLOB|TEXT|DATE|TIME/i.test(declared)
      ? "string"
      : /BLOB/i.test(declared)
        ? "bytes"
        : "number"
}
