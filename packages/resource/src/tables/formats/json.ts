import { suggest } from "@further/params/internal"
import type { Table } from "apache-arrow"
import { typedTable } from "../columns/index.ts"
import { survives } from "../columns/numbers.ts"
import { type Column, type Field, gridOf, Literal } from "../grid.ts"
import { columnsOf } from "../layout.ts"
import { quote, type Source } from "../source.ts"
import { type Json, type JsonList, type JsonObject, parseValues } from "./json-tree.ts"

const SHAPES =
  "a table in JSON is a list of objects, a list of lists under a header, or an object of equally long lists"

export function read(bytes: Buffer, source: Source): Table {
  const values = parseValues(bytes.toString(), source)
  if (values.length === 0) throw source.refuse("the file is empty", "export it again")
  const { format, rowsAt } = source.options
  const lined = values.length > 1 || format === "jsonl" || /\.(jsonl|ndjson)(\.gz)?$/i.test(source.name)
  const top =
    lined && rowsAt === undefined
      ? values
      : values.length > 1
        ? values.flatMap((one) => descend(one, source))
        : descend(values[0]!, source)
  return typedTable(Array.isArray(top) ? fromRows(top, source) : fromObject(top, source), source, "strict")
}

function descend(top: Json, source: Source): Json {
  let found = top
  const { rowsAt } = source.options
  for (const step of rowsAt === undefined ? [] : top instanceof Map && top.has(rowsAt) ? [rowsAt] : rowsAt.split(".")) {
    if (!(found instanceof Map) || !found.has(step)) {
      const hint = suggest(step, found instanceof Map ? found.keys() : [], "The properties there")
      throw source.refuse(`\`rowsAt\` names ${quote(step)}, which is not there`, hint)
    }
    found = found.get(step)!
  }
  return found
}

/** An object of columns, or one that wraps the rows, as web services do. */
function fromObject(top: Json, source: Source): Column[] {
  if (!(top instanceof Map)) throw source.refuse("this is a single value, not a table", SHAPES)
  const lists = [...top].filter((entry): entry is [string, JsonList] => Array.isArray(entry[1]))
  const wrapped = lists.filter(([, list]) => list[0] instanceof Map)
  if (wrapped.length === 1 && lists.length === 1) {
    const [[name, rows]] = wrapped as [[string, JsonList]]
    if (top.size > 1)
      source.note(`the rows are those under ${quote(name)}, and the rest is skipped (\`rowsAt\` chooses others)`)
    return fromRows(rows, source)
  }
  if (
    wrapped.length === 0 &&
    lists.length === top.size &&
    lists.every(([, list]) => list.length === lists[0]![1].length)
  ) {
    return lists.map(([name, list]) => ({
      name,
      length: list.length,
      at: (row) => fieldOf(list[row]!),
      placeOf: (row) => `row ${row + 1} of the list on line ${list.line}`,
    }))
  }
  const names = [...top.keys()].slice(0, 10).map(quote).join(", ")
  throw source.refuse(
    "this is an object, and nothing shows where its rows are",
    `set \`rowsAt\` to one of ${names}\n${SHAPES}`,
  )
}

function fromRows(rows: readonly Json[], source: Source): Column[] {
  if (rows.length > 0 && rows.every(Array.isArray)) {
    const numbered = rows.map((row, index) => ({ line: index + 1, fields: (row as JsonList).map(fieldOf) }))
    return columnsOf(gridOf(numbered, "row", true), source)
  }
  const stray = rows.findIndex((row) => !(row instanceof Map))
  if (stray >= 0) throw source.refuse(`row ${stray + 1} is ${quote(written(rows[stray]!))}, not an object`, SHAPES)
  const objects = rows as JsonObject[]
  const names = new Set(objects.length === 0 ? Object.keys(source.options.types ?? {}) : [])
  for (const row of objects) for (const name of row.keys()) names.add(name)
  return [...names].map((name) => ({
    name,
    length: objects.length,
    at: (row) => fieldOf(objects[row]!.get(name) ?? null),
    placeOf: (row) => `line ${objects[row]!.line} (row ${row + 1})`,
  }))
}

const nested = new WeakMap<object, Literal>()

function fieldOf(value: Json): Field {
  if (!Array.isArray(value) && !(value instanceof Map)) return value
  return nested.getOrInsertComputed(value, () => new Literal("nested", written(value), plain(value)))
}

function written(value: Json): string {
  if (Array.isArray(value)) return `[${value.map(written).join()}]`
  if (value instanceof Map)
    return `{${[...value].map(([key, inner]) => `${JSON.stringify(key)}:${written(inner)}`).join()}}`
  return value instanceof Literal ? value.text : JSON.stringify(value)
}

function plain(value: Json): unknown {
  if (Array.isArray(value)) return value.map(plain)
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, inner]) => [key, plain(inner)]))
  if (!(value instanceof Literal)) return value
  return value.kind === "boolean" ? value.text === "true" : survives(value.text) ? Number(value.text) : value.text
}
