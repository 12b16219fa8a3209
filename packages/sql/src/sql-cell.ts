import type { MakeContext, Result } from "@further/cell/internal"
import { isTable, table } from "@further/memo/internal"
import { encode, FurtherError } from "@further/params/internal"
import type { Schema, Table } from "apache-arrow"
import { appendTable, columnsOf, definitionOf, tagColumnFor } from "./arrow/append.ts"
import { appendValue, Database } from "./database.ts"
import { explained, missingColumn } from "./errors.ts"
import { execute } from "./execute.ts"
import { orderIsChance } from "./order.ts"
import { folded, identifier, Names, typed } from "./quote.ts"
import { expressionOf, type Kind, kindOf, merged, slotsOf, structOf } from "./record/kinds.ts"
import { localNames, type Reference, readStatement } from "./statement.ts"
import { unionOf } from "./views/table-view.ts"
import { type View, type ViewColumn, Views } from "./views/view.ts"

/** The `make` of a SQL cell. Its database holds the dependencies' tables and nothing else, so its key says it all. */
export async function queryDependencies(sql: string, { specs, deps, signal }: MakeContext): Promise<Table> {
  using database = await Database.open()
  const views = new Views(database)
  const schemas: Schema[] = []
  try {
    return await database.interruptible(signal, async () => {
      // Threads would add up doubles in an order of their own, and equal inputs must give equal bytes.
      await database.run("set threads = 1")
      const statement = await readStatement(database, sql)
      const locals = localNames(statement.tree)
      const distinct = new Map(statement.references.map((it) => [folded(`${it.schema}.${it.name}`), it]))
      for (const reference of distinct.values()) {
        const [wanted, contribution] = partsOf(reference)
        const alias =
          Object.keys(deps).find((known) => known === wanted) ??
          Object.keys(deps).find((known) => folded(known) === folded(wanted))
        if (alias === undefined) continue
        // A bare name may also be that of a WITH, or of a column in a PIVOT.
        const unsure = !reference.schema && (!statement.tree || locals.has(folded(reference.name)))
        const view = await viewOf(database, alias, deps[alias], contribution, schemas).catch((thrown: unknown) => {
          if (!unsure || !(thrown instanceof FurtherError) || thrown.kind === "service") throw thrown
        })
        if (view) await views.create(reference, view)
      }
      for (;;) {
        try {
          return await (
            await execute(database, statement, specs, async () => schemas, orderIsChance(statement))
          ).arrow()
        } catch (thrown) {
          const column = missingColumn(thrown)
          if (column === undefined || !(await views.assume(column))) throw thrown
        }
      }
    })
  } catch (thrown) {
    const names = async () => Object.keys(deps).map(typed)
    throw signal.aborted ? thrown : await explained(thrown, { sql, columns: views.columns, views: names })
  }
}

/** `clean.rows` and `"clean.rows"` name a contribution, and `clean` alone the one called `table`. */
function partsOf({ schema, name }: Reference): [alias: string, contribution: string] {
  if (schema) return [schema, name]
  const dot = name.indexOf(".")
  return dot < 0 ? [name, "table"] : [name.slice(0, dot), name.slice(dot + 1)]
}

async function viewOf(database: Database, alias: string, dep: unknown, name: string, schemas: Schema[]): Promise<View> {
  if (typeof dep === "function") {
    const hint = "give its specs in `calls`, with vary or query for several values"
    throw new FurtherError("definition", { message: `a SQL cell cannot make the dynamic call "${alias}"`, hint })
  }
  const results = (dep === undefined ? [] : [dep].flat()) as Result[]
  if (results.length === 0) return { columns: [["_specs", "null"]], from: "range(0)", open: true }
  const tables = await Promise.all(results.map(async (result) => asTable(await result.get(name), name)))
  const specs = Array.isArray(dep) ? await specsTable(database, results) : undefined
  const names = new Map<string, string>()
  const parts: string[] = []
  for (const indices of Map.groupBy(tables.keys(), (index) => tables[index]!.schema.fields.join("\0")).values()) {
    const { schema } = tables[indices[0]!]!
    const columns = columnsOf(schema, specs ? ["_specs"] : [])
    const tag = tagColumnFor(columns)
    const loaded = await database.createTable([...columns.map(definitionOf), `${tag} integer`])
    await loaded.fill((appender) => {
      for (const index of indices) appendTable(appender, tables[index]!, columns, index)
    })
    schemas.push(schema)
    for (const column of columns) names.getOrInsert(folded(column.name), column.name)
    const joined = `select t.*, s._specs from ${loaded.sql} t join ${specs} s on t.${tag} = s.tag order by t.rowid`
    parts.push(specs ? `(${joined})` : loaded.sql)
  }
  const columns = [...names.values(), ...(specs ? ["_specs"] : [])].map((it): ViewColumn => [it, identifier(it)])
  return { columns: columns.length > 0 ? columns : [["_empty", "null"]], from: unionOf(parts), open: names.size === 0 }
}

/** An array of objects is rows. Any other array is one column, and any other value one row of it. */
function asTable(value: unknown, name: string): Table {
  if (isTable(value)) return value
  const items = Array.isArray(value) ? value : [value]
  const isRow = (item: unknown) => (item as object | null)?.constructor === Object
  return table(items.every(isRow) ? items : items.map((item) => ({ [name]: item })))
}

/** The SQL for a table of each result's position as `tag`, and its `_specs`. */
async function specsTable(database: Database, results: readonly Result[]): Promise<string> {
  const fields = [...new Set(results.flatMap(({ specs }) => Object.keys(specs)))]
  const rows = results.map(({ specs }) => fields.map((name) => jsonOf(specs[name])))
  const slots = fields.flatMap((_, at) => [`n${at} double`, `s${at} varchar`, `j${at} varchar`])
  const loaded = await database.createTable(["tag integer", ...slots])
  await loaded.fill((appender) => {
    for (const [tag, row] of rows.entries()) {
      appender.appendInteger(tag)
      for (const { n, s, j } of row.map(slotsOf)) for (const value of [n, s, j]) appendValue(appender, value)
      appender.endRow()
    }
  })
  const names = new Names()
  const struct = structOf(
    fields.map((name, at) => {
      const kind = rows.reduce<Kind>((common, row) => merged(common, kindOf(row[at], true), true), "null")
      return [names.take(name), expressionOf(kind, { n: `n${at}`, s: `s${at}`, j: `j${at}` })]
    }),
  )
  return `(select tag, ${struct} as _specs from ${loaded.sql})`
}

/** A `make` has no codecs, so a spec of a user's own class is null. */
function jsonOf(value: unknown): unknown {
  try {
    return JSON.parse(encode(value))
  } catch {
    return null
  }
}
