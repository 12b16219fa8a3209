import { FurtherError } from "@further/params/internal"
import type { Database } from "./database.ts"
import { syntaxError } from "./errors.ts"
import { folded } from "./quote.ts"
import { reservedNames } from "./reserved.ts"
import { type Token, tokensOf } from "./tokens.ts"

/** A node of DuckDB's syntax tree. */
// biome-ignore lint/suspicious/noExplicitAny: DuckDB gives its tree as JSON of many shapes
export type Node = Record<string, any>

/** A table as a query names it. The schema is empty when it names none. */
export interface Reference {
  readonly schema: string
  readonly name: string
  readonly node?: Node
}

/** One query, known to change nothing. */
export interface Statement {
  /** `explain ` or nothing. */
  readonly prefix: string
  /** Without that prefix, and without what follows its last word. */
  readonly text: string
  /** Undefined for a PIVOT. */
  readonly tree: Node | undefined
  readonly references: readonly Reference[]
}

export async function readStatement(database: Database, given: string): Promise<Statement> {
  if (typeof given !== "string" || given.includes("\0"))
    throw new FurtherError("usage", { message: "a query must be text without a NUL", hint: "bind such a value" })
  const tokens = tokensOf(given)
  while (tokens.at(-1)?.text === ";") tokens.pop()
  if (tokens.length === 0) throw new FurtherError("usage", { message: "the query is empty", hint: "try: from views" })
  const skipped = tokens[0]!.text !== "explain" ? 0 : tokens[1]?.text === "analyze" ? 2 : 1
  const prefix = ["", "explain ", "explain analyze "][skipped]!
  let text = given.slice(skipped && tokens[skipped - 1]!.end, tokens.at(-1)!.end)
  if (/^show (all )?tables$/.test(tokens.map((token) => token.text).join(" "))) text = "from views"

  const parsed = await treeOf(database, text)
  if (parsed.statements?.length === 1) {
    const tree = parsed.statements[0].node
    return { prefix, text, tree, references: referencesIn(tree) }
  }
  // This throws the syntax error, with its place.
  await database.connection.extractStatements(text).catch(async (thrown: unknown) => {
    throw syntaxError(thrown, await reservedNames(database, text))
  })
  // What stands both alone and as a subquery is one query.
  const nests = await database.connection.extractStatements(`from (${text}\n)`).catch(() => undefined)
  if (nests && tokens.some((token) => token.text.startsWith("pivot")))
    return { prefix, text, tree: undefined, references: namesIn(tokens) }
  throw new FurtherError("usage", {
    message: "SQL here is read-only, and takes one query at a time",
    hint: "start with SELECT, WITH, FROM, PIVOT, DESCRIBE, SUMMARIZE or EXPLAIN",
  })
}

/** Numbers keep their text where a double would change it, so that the tree can go back to DuckDB. */
export async function treeOf(database: Database, sql: string): Promise<Node> {
  const [row] = await database.all<[string]>("select json_serialize_sql($1::varchar)", [sql])
  const json = row![0].replace(/"(?:[^"\\]|\\.)*"|(-?Infinity)/g, (text, infinite) => (infinite ? "null" : text))
  const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown }
  return JSON.parse(json, (_, value, context?: { source: string }) =>
    typeof value === "number" && `${value}` !== context!.source ? rawJSON(context!.source) : value,
  )
}

export function* nodesIn(tree: unknown, enters: (node: Node) => boolean = () => true): Generator<Node> {
  if (typeof tree !== "object" || tree === null) return
  if (!Array.isArray(tree)) yield tree
  if (enters(tree)) for (const child of Object.values(tree)) yield* nodesIn(child, enters)
}

export function referencesIn(tree: Node): Reference[] {
  return [...nodesIn(tree)]
    .filter((node) => node.type === "BASE_TABLE")
    .map((node) => ({ schema: node.schema_name ?? "", name: node.table_name, node }))
}

/** The names that a WITH defines anywhere in the statement, folded. */
export function localNames(tree: Node | undefined): Set<string> {
  return new Set([...nodesIn(tree)].flatMap((node) => node.cte_map?.map?.map(({ key }: Node) => folded(key)) ?? []))
}

/** Everything that could be a table's name. */
function namesIn(tokens: readonly Token[]): Reference[] {
  return tokens.flatMap(({ name }, index) => {
    if (name === undefined || tokens[index + 1]?.text === ".") return []
    return [{ schema: tokens[index - 1]?.text === "." ? (tokens[index - 2]?.name ?? "") : "", name }]
  })
}
