import { folded, identifier, literal } from "../quote.ts"

/** What sort of value a piece of canonical JSON holds. `json` is anything that no one SQL type holds. */
export type Kind =
  | "null"
  | "boolean"
  | "integer"
  | "number"
  | "bigint"
  | "text"
  | "date"
  | "json"
  | { readonly list: Kind }
  | { readonly struct: readonly (readonly [string, Kind])[] }

/** An object with more fields is taken for a dictionary, whose keys are data. */
const MOST_FIELDS = 64

/** With `exact`, objects with different fields have no common struct: as specs, they must come back as they were. */
export function kindOf(json: unknown, exact: boolean, nested = false): Kind {
  if (json === null) return "null"
  if (typeof json === "number") return Number.isSafeInteger(json) ? "integer" : "number"
  if (typeof json !== "object") return typeof json === "string" ? "text" : "boolean"
  if (Array.isArray(json)) {
    const item = json.reduce<Kind>((kind, value) => merged(kind, kindOf(value, exact, true), exact), "null")
    return { list: item }
  }
  const entries = Object.entries(json)
  const [tag, body] = entries[0] ?? []
  if (entries.length === 1 && tag!.startsWith("$")) {
    if (tag === "$number") return "number"
    if (nested) return "json"
    if (tag === "$bigint") return BigInt.asIntN(127, BigInt(body)) === BigInt(body) ? "bigint" : "json"
    return tag === "$undefined" ? "null" : tag === "$date" && /^\d{4}-/.test(body) ? "date" : "json"
  }
  return struct(entries.map(([name, value]) => [name, kindOf(value, exact, true)]))
}

function struct(fields: readonly (readonly [string, Kind])[]): Kind {
  const names = new Set(fields.map(([name]) => folded(name)))
  const fits = names.size === fields.length && names.size > 0 && names.size <= MOST_FIELDS
  return fits && fields.every(([name]) => /^[^\0]+$/.test(name)) ? { struct: fields } : "json"
}

/** The kind that holds the values of both. */
export function merged(a: Kind, b: Kind, exact: boolean): Kind {
  if (a === b || b === "null") return a
  if (a === "null") return b
  if (typeof a === "string" || typeof b === "string") {
    const other = a === "integer" ? b : b === "integer" ? a : undefined
    return other === "number" || other === "bigint" ? other : "json"
  }
  if ("list" in a && "list" in b) return { list: merged(a.list, b.list, exact) }
  if ("list" in a || "list" in b) return "json"
  const fields = new Map(a.struct)
  for (const [name, kind] of b.struct) fields.set(name, merged(fields.get(name) ?? "null", kind, exact))
  if (exact && (fields.size > a.struct.length || fields.size > b.struct.length)) return "json"
  return struct([...fields].sort(([x], [y]) => (x < y ? -1 : 1)))
}

/** A value is kept in one or two columns: as a double, as text, or as JSON. */
export type Slot = "n" | "s" | "j"

export function slotsOf(json: unknown): Partial<Record<Slot, number | string>> {
  if (typeof json === "number") return { n: json }
  if (typeof json === "string") return { s: json.toWellFormed() }
  if (json === null) return {}
  const text = wellFormed(JSON.stringify(json))
  if (text === '{"$undefined":true}') return {}
  return text.startsWith('{"$number":') && Object.keys(json as object).length === 1
    ? { n: Number((json as { $number: string }).$number), j: text }
    : { j: text }
}

/** JSON text without half a surrogate pair, which DuckDB's parser refuses. */
export function wellFormed(json: string): string {
  return json.includes("\\ud") ? json.replace(/\\\\|(\\ud[89a-f]..)/g, (text, half) => (half ? "\ufffd" : text)) : json
}

/** The SQL for a value of this kind, from the SQL for its slots. */
export function expressionOf(kind: Kind, { n, s, j }: Record<Slot, string>): string {
  switch (kind) {
    case "null":
      return "null"
    case "integer":
      return `${n}::bigint`
    case "number":
      return n
    case "text":
      return s
    case "boolean":
      return `${j}::boolean`
    case "bigint":
      return `coalesce((${j} ->> '/$bigint')::hugeint, ${n}::hugeint)`
    case "date":
      return `(${j} ->> '/$date')::timestamp`
    case "json":
      return `coalesce(${j}, to_json(${s})::varchar, regexp_replace(${n}::varchar, '\\.0$', ''))::json`
    default: {
      // NaN and its like are tagged in canonical JSON. As plain text, they cast to doubles.
      const untagged = `regexp_replace(${j}, '\\{"\\$number":("[^"]*")\\}', '\\1', 'g')`
      if (JSON.stringify(kind).includes('"json"')) return `${j}::json`
      return `json_transform(${untagged}, ${literal(JSON.stringify(structureOf(kind)))})`
    }
  }
}

const TYPES: Readonly<Record<string, string>> = { integer: "BIGINT", number: "DOUBLE", boolean: "BOOLEAN" }

function structureOf(kind: Kind): unknown {
  if (typeof kind === "string") return TYPES[kind] ?? "VARCHAR"
  if ("list" in kind) return [structureOf(kind.list)]
  return Object.fromEntries(kind.struct.map(([name, field]) => [name, structureOf(field)]))
}

/** The SQL for a struct of these fields. SQL has no empty one. */
export function structOf(fields: readonly (readonly [name: string, sql: string])[]): string {
  if (fields.length === 0) return "'{}'::json"
  return `struct_pack(${fields.map(([name, sql]) => `${identifier(name)} := ${sql}`)})`
}
