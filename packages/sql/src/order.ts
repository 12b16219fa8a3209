import { folded } from "./quote.ts"
import type { Node, Statement } from "./statement.ts"
import { tokensOf } from "./tokens.ts"

/** Whether DuckDB's own order for this query may change from one time to the next. */
export function orderIsChance({ tree }: Statement): boolean {
  return !tree || isChance(tree)
}

function isChance(tree: Node): boolean {
  if (tree.type !== "SELECT_NODE") return !tree.setop_all
  const grouped = tree.group_expressions?.length > 0 || tree.aggregate_handling === "FORCE_AGGREGATES"
  return grouped || tree.modifiers.some(({ type }: Node) => type === "DISTINCT_MODIFIER")
}

/** The query with all its columns as the last keys of its order. They count before any LIMIT, so ties at the cut hold. */
export function totallyOrdered({ text, tree }: Statement, columns: number): string {
  if (tree?.from_table?.type === "SHOW_REF") return text
  const outer = tokensOf(text).filter(({ depth }) => depth === 0)
  const isKeyword = (index: number, words: string[]) =>
    words.includes(outer[index]!.text) && ![".", "as"].includes(outer[index - 1]?.text ?? "")
  const order = outer.findLastIndex((_, index) => isKeyword(index, ["order"]) && outer[index + 1]?.text === "by")
  if (order >= 0 && outer[order + 2]?.text === "all") return text
  if (order < 0 && tree && keepsAnOrder(tree, tree.cte_map.map)) return text
  const cut = outer.find((_, index) => index > order && isKeyword(index, ["limit", "offset", "fetch"]))?.start
  const keys = Array.from({ length: columns }, (_, index) => index + 1)
  return `${text.slice(0, cut)}\n${order < 0 ? "order by" : ","} ${keys} ${cut === undefined ? "" : text.slice(cut)}`
}

/** Whether rows pass straight through from an ORDER BY further in, as in `from (… order by error) limit 3`. */
function keepsAnOrder(node: Node, locals: readonly Node[]): boolean {
  if (node.modifiers.some(({ type }: Node) => type === "ORDER_MODIFIER")) return true
  if (node.type !== "SELECT_NODE" || isChance(node)) return false
  const from = node.from_table
  if (from.type === "SUBQUERY") return keepsAnOrder(from.subquery.node, [...locals, ...from.subquery.node.cte_map.map])
  if (from.type !== "BASE_TABLE" || from.schema_name) return false
  const local = locals.findLastIndex(({ key }) => folded(key) === folded(from.table_name))
  return local >= 0 && keepsAnOrder(locals[local]!.value.query.node, locals.slice(0, local))
}
