import type { MakeContext, Result } from "@further/cell"
import { isTable, table } from "@further/memo"
import { encode, FurtherError } from "@further/params"
import type { Schema, Table } from "apache-arrow"
import { columnsOf, loadTable } from "./arrow/append.ts"
import { Database } from "./database.ts"
import { explained, missingColumn } from "./errors.ts"
import { execute } from "./execute.ts"
import { orderIsChance } from "./order.ts"
import { folded, identifier, literal, Names, typed } from "./quote.ts"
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
    throw signal.aborted ? thrown : await explained(thrown, { columns: views.columns, views: names })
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
  const specs = Array.isArray(dep) ? specStructs(results) : undefined
  if (results.length === 0) return { columns: [["_specs", "null"]], from: "range(0)", open: true }
  const names = new Map<string, string>()
  const parts: string[] = []
  for (const [index, result] of results.entries()) {
    const value = asTable(await result.get(name), name)
    const columns = columnsOf(value.schema, specs ? ["_specs"] : [])
    const loaded = await loadTable(database, value, columns)
    schemas.push(value.schema)
    for (const column of columns) names.getOrInsert(folded(column.name), column.name)
    parts.push(`(select *${specs ? `, ${specs[index]} as _specs` : ""} from ${loaded.sql})`)
  }
  const columns = [...names.values(), ...(specs ? ["_specs"] : [])].map((it): ViewColumn => [it, identifier(it)])
  return { columns, from: unionOf(parts), open: names.size === 0 }
}

/** An array of objects is rows. Any other array is one column, and any other value one row of it. */
function asTable(value: unknown, name: string): Table {
  if (isTable(value)) return value
  const items = Array.isArray(value) ? value : [value]
  const isRow = (item: unknown) => (item as object | null)?.constructor === Object
  return table(items.every(isRow) ? items : items.map((item) => ({ [name]: item })))
}

/** The SQL for each result's specs, as structs of one type. */
function specStructs(results: readonly Result[]): string[] {
  const all = results.map(({ specs }) =>
    Object.fromEntries(Object.entries(specs).map(([name, value]) => [name, jsonOf(value)])),
  )
  const kinds = new Map<string, Kind>()
  for (const [name, json] of all.flatMap(Object.entries))
    kinds.set(name, merged(kinds.get(name) ?? "null", kindOf(json, true), true))
  const constant = (value: string | number | undefined, type: string) => {
    const text = Object.is(value, -0) ? "-0.0" : `${value}`
    return `(${value === undefined ? "null" : text.split("\0").map(literal).join(" || chr(0) || ")})::${type}`
  }
  return all.map((specs) => {
    const names = new Names()
    return structOf(
      [...kinds].map(([name, kind]) => {
        const { n, s, j } = slotsOf(specs[name] ?? null)
        const slots = { n: constant(n, "double"), s: constant(s, "varchar"), j: constant(j, "varchar") }
        return [names.take(name), expressionOf(kind, slots)]
      }),
    )
  })
}

/** A `make` has no codecs, so a spec of a user's own class is null. */
function jsonOf(value: unknown): unknown {
  try {
    return JSON.parse(encode(value))
  } catch {
    return null
  }
}
