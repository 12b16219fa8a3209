import { FORMAT, type InputsKey, type LogicKey, sha256 } from "./hashes.ts"
import type { Ingredients, Link, ResultRow, TraceStep } from "./rows.ts"

// Each hashed text is a tag and then JSON values, one to a line. JSON holds no raw line break, so no two lists of
// ingredients give the same text.

/** The part of a key's text that all instances of a cell share. */
export function keyPrefix({
  cell,
  version,
  code,
  extras,
}: Pick<Ingredients, "cell" | "version" | "code" | "extras">): string {
  return `${JSON.stringify([cell, version, version === null ? code : null])}\n${extras}\n`
}

/** The key of a plain instance, and the base key of any other. */
export function baseKey(prefix: string, specs: string, deps: string): LogicKey {
  return sha256(`further/${FORMAT}/logic\n${prefix}${specs}\n${deps}`) as LogicKey
}

/** The key of an instance that has a release, an increment or a trace. */
export function variantKey(
  base: LogicKey,
  release: string | null,
  increment: number | null,
  trace: readonly TraceStep[] | null,
): LogicKey {
  // The order of concurrent calls is chance, so it stays out of the key.
  const steps = trace?.map((step) =>
    "sql" in step ? [step.sql, step.values, step.seen] : [step.alias, step.values, step.link],
  )
  const lines = [
    JSON.stringify([base, release, increment]),
    ...(steps ?? []).map((step) => JSON.stringify(step)).sort(),
  ]
  return sha256(`further/${FORMAT}/variant\n${lines.join("\n")}`) as LogicKey
}

/** Like `baseKey`, but `seen` holds the dependencies' digests where `deps` holds their keys. */
export function inputsKey(prefix: string, specs: string, seen: string, release: string | null): InputsKey {
  return sha256(`further/${FORMAT}/inputs\n${prefix}${specs}\n${seen}\n${JSON.stringify(release)}`) as InputsKey
}

/** All that a consumer can see of a stored result without reading its `key` or `releases`. */
export function digestOf(row: Pick<ResultRow, "specs" | "increment" | "recorded" | "blobs">): string {
  const text = `[${row.specs},${row.increment},${row.recorded},${row.blobs}]`
  // A sweep's results are mostly tiny, and hashing each would cost more than carrying it.
  return text.length <= 128 ? text : `"${sha256(text)}"`
}

/** The key that these ingredients make. */
export function keyOf(ingredients: Ingredients): LogicKey {
  const { specs, deps, release, increment, trace } = ingredients
  const base = baseKey(keyPrefix(ingredients), specs, deps)
  if (release === null && increment === null && trace === null) return base
  return variantKey(base, release, increment, trace === null ? null : (JSON.parse(trace) as TraceStep[]))
}

/** What a step asked, as text that only the same question shares. */
export function questionOf(step: TraceStep): string {
  return `${"sql" in step ? step.sql : step.alias} ${step.values}`
}

export function keysInLink(link: Link): readonly LogicKey[] {
  if (typeof link === "string") return [link]
  if (link === null || "fallback" in link) return []
  return "each" in link ? link.each : link
}

/** The results that a stored result stands on, static and dynamic. */
export function edgesOf(row: Ingredients): { alias: string; key: LogicKey; dynamic: boolean }[] {
  const links = Object.entries(JSON.parse(row.deps) as Record<string, Link>)
  const steps = JSON.parse(row.trace ?? "[]") as TraceStep[]
  return [
    ...links.flatMap(([alias, link]) => keysInLink(link).map((key) => ({ alias, key, dynamic: false }))),
    ...steps.flatMap((step) =>
      "sql" in step ? [] : keysInLink(step.link).map((key) => ({ alias: step.alias, key, dynamic: true })),
    ),
  ]
}
