import type { Database } from "../database.ts"
import { folded, identifier } from "../quote.ts"
import { localNames, type Node, nodesIn, type Reference, referencesIn, treeOf } from "../statement.ts"
import { OUR_COLUMNS } from "./blob-tables.ts"

/** These may give another answer when the query proper asks them. */
const VOLATILE = /random|uuid|now|current_|today|timestamp$|nextval/i

/**
 * The keys that can pass the conditions which a query puts on one use of a table's view, or undefined for all.
 * `owners` is a query of each result's `_key` and `_specs`. Leaving a condition out is always safe.
 */
export async function keysWanted(
  database: Database,
  tree: Node | undefined,
  { node, name }: Reference,
  owners: string,
  values: readonly unknown[],
): Promise<Set<string> | undefined> {
  if (!node || node.column_name_alias?.length > 0 || node.sample) return undefined
  const select = [...nodesIn(tree)].find((it) => it.type === "SELECT_NODE" && joinsPlainly(it.from_table, node))
  if (!select?.where_clause || select.sample) return undefined
  const alias: string = node.alias || name
  const locals = localNames(tree)
  // DuckDB refuses a $2 without a $1, so the probe's parameters go by name.
  const named = Object.fromEntries(values.map((value, index) => [`p${index + 1}`, value]))
  const byName = (field: string, value: unknown) => (field === "identifier" ? `p${value}` : value)
  let keys: Set<string> | undefined
  for (const condition of conjunctsOf(select.where_clause)) {
    if (!concernsOwners(condition, folded(alias))) continue
    if (referencesIn(condition).some(({ schema, name }) => !schema && locals.has(folded(name)))) continue
    const probe = await treeOf(database, `select _key from (${owners}) ${identifier(alias)}`)
    probe.statements[0].node.where_clause = condition
    try {
      const [sql] = await database.all<[string]>("select json_deserialize_sql($1::json)", [
        JSON.stringify(probe, byName),
      ])
      const passing = new Set((await database.all<[string]>(sql![0], named)).flat())
      keys = keys?.intersection(passing) ?? passing
    } catch {
      // It needs more than the owners, or it is wrong, which the query proper will report.
    }
  }
  return keys
}

/** Whether the table is all of a FROM, or in it through joins that add no row for a row that is left out. */
function joinsPlainly(from: Node | undefined, table: Node): boolean {
  if (from === table) return true
  if (from?.type !== "JOIN" || from.sample || from.alias || !["REGULAR", "CROSS"].includes(from.ref_type)) return false
  if (from.join_type === "INNER") return joinsPlainly(from.left, table) || joinsPlainly(from.right, table)
  return from.join_type === "LEFT" && joinsPlainly(from.left, table)
}

function conjunctsOf(condition: Node): Node[] {
  return condition.type === "CONJUNCTION_AND" ? condition.children.flatMap(conjunctsOf) : [condition]
}

function concernsOwners(condition: Node, alias: string): boolean {
  const all = [...nodesIn(condition)]
  if (all.some((node) => node.sample || VOLATILE.test(node.function_name ?? ""))) return false
  const own = [...nodesIn(condition, (node) => node.type !== "SELECT_NODE" && node.type !== "SET_OPERATION_NODE")]
  const columns = own.filter((node) => node.class === "COLUMN_REF").map((node) => node.column_names.map(folded))
  const isOurs = ([first, second]: string[]) => OUR_COLUMNS.includes(first === alias ? second! : first!)
  return columns.length > 0 && columns.every(isOurs) && own.every((node) => node.class !== "STAR")
}
