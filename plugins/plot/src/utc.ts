import type { Spec } from "vega"

const EXPRESSIONS = new Set(["signal", "expr", "update", "test"])
/** A quoted text, which stays, or the name of a function of local time. */
const LOCAL =
  /"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|(?<![\w.$])(datetime|time(?:Format|Parse|Offset|Sequence)|year|quarter|month|week|date|day|dayofyear|hours|minutes|seconds|milliseconds)(?=\()/g

function utcName(name: string): string {
  return name === "datetime" ? "utc" : `utc${name.replace(/^time/, "")}`
}

/** A Vega specification that tells time in UTC, so that the picture does not depend on the machine's time zone. */
export function inUtc(spec: Spec): Spec {
  return convert(spec, "") as Spec
}

function convert(node: unknown, key: string): unknown {
  if (typeof node === "string") {
    if (EXPRESSIONS.has(key)) return node.replace(LOCAL, (whole, name?: string) => (name ? utcName(name) : whole))
    return node === "time" && (key === "type" || key === "formatType") ? "utc" : node
  }
  if (typeof node !== "object" || node === null || node instanceof Date) return node
  if (Array.isArray(node)) return node.map((item) => convert(item, key))
  const entries = Object.entries(node).map(([name, value]) => {
    if (key === "data" && name === "values") return [name, value]
    if (key === "parse" && typeof value === "string") return [name, value.replace(/^date:/, "utc:")]
    return [name, convert(value, name)]
  })
  if ("type" in node && node.type === "timeunit") entries.push(["timezone", "utc"])
  return Object.fromEntries(entries)
}
