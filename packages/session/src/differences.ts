import { type Ingredients, keysInLink, type Link, questionOf, type TraceStep } from "@further/memo/internal"
import { decodeForDisplay, showValue } from "@further/params/internal"

/** One way in which two keys' ingredients differ. */
export interface Difference {
  readonly kind:
    | "version"
    | "code"
    | "library"
    | "constants"
    | "image"
    | "release"
    | "spec"
    | "dependency"
    | "increment"
    | "call"
    | "query"
  /** The library, spec, alias or field of `constants`, or the text of a query. */
  readonly name?: string
  /** For a dependency or a call, a `Link`. */
  readonly before: unknown
  readonly after: unknown
}

type Fields = Record<string, unknown>

const same = (a: unknown, b: unknown): boolean =>
  a === b || (typeof a === "object" && typeof b === "object" && JSON.stringify(a) === JSON.stringify(b))

function differingFields(kind: Difference["kind"], before: Fields = {}, after: Fields = {}): Difference[] {
  const found: Difference[] = []
  for (const name in after)
    if (!same(before[name], after[name])) found.push({ kind, name, before: before[name], after: after[name] })
  for (const name in before)
    if (!Object.hasOwn(after, name)) found.push({ kind, name, before: before[name], after: undefined })
  return found
}

/** How two results of one cell differ, the most telling first. Values are canonical JSON, parsed. */
export function differences(before: Ingredients, after: Ingredients): Difference[] {
  const found: Difference[] = []
  const compare = (kind: Difference["kind"], a: unknown, b: unknown) => {
    if (!same(a, b)) found.push({ kind, before: a, after: b })
  }
  compare("version", before.version, after.version)
  if (found.length === 0 && after.version === null) compare("code", before.code, after.code)
  if (before.extras !== after.extras) {
    const [old, fresh] = [before, after].map(({ extras }) => JSON.parse(extras ?? "{}")) as [Fields, Fields]
    if (found.length === 0 && after.version !== null && old.code !== fresh.code)
      found.push({ kind: "code", before: before.code, after: after.code })
    found.push(...differingFields("library", old.libraries as Fields, fresh.libraries as Fields))
    if (!same(old.constants, fresh.constants)) found.push(innermost(old.constants, fresh.constants))
    compare("image", old.image, fresh.image)
  }
  if (before.specs !== after.specs)
    found.push(...differingFields("spec", JSON.parse(before.specs), JSON.parse(after.specs)))
  compare("release", before.release, after.release)
  if (before.deps !== after.deps)
    found.push(...differingFields("dependency", JSON.parse(before.deps), JSON.parse(after.deps)))
  compare("increment", before.increment, after.increment)
  return before.trace === null || after.trace === null
    ? found
    : [...found, ...differingSteps(before.trace, after.trace)]
}

/** The first place inside two `constants` at which they differ. */
function innermost(before: unknown, after: unknown, name?: string): Difference {
  const isFields = (value: unknown): value is Fields =>
    value?.constructor === Object && !Object.keys(value)[0]?.startsWith("$")
  const [inner] = isFields(before) && isFields(after) ? differingFields("constants", before, after) : []
  if (!inner) return { kind: "constants", ...(name !== undefined && { name }), before, after }
  return innermost(inner.before, inner.after, name === undefined ? inner.name : `${name}.${inner.name}`)
}

function differingSteps(before: string, after: string): Difference[] {
  const answers = (trace: string) => new Map((JSON.parse(trace) as TraceStep[]).map((step) => [questionOf(step), step]))
  const old = answers(before)
  return [...answers(after)].flatMap(([asked, step]): Difference[] => {
    const answer = (of: TraceStep | undefined) => of && ("sql" in of ? of.seen : of.link)
    const [was, is] = [answer(old.get(asked)), answer(step)]
    if (JSON.stringify(was) === JSON.stringify(is)) return []
    return [
      "sql" in step
        ? { kind: "query", name: step.sql, before: was, after: is }
        : { kind: "call", name: step.alias, before: was, after: is },
    ]
  })
}

/** The names of the functions and constants in which two fingerprints differ. */
export function changedParts(
  before: Readonly<Record<string, string>>,
  after: Readonly<Record<string, string>>,
): string[] {
  const names = differingFields("code", before, after).map(({ name }) => name!)
  return names.length > 5 ? [...names.slice(0, 4), `${names.length - 4} more`] : names
}

/** A difference in a few words. `parts` names what changed in the code. */
export function showDifference({ kind, name, before, after }: Difference, parts: readonly string[] = []): string {
  const show = (value: unknown) =>
    value === undefined || value === null
      ? "none"
      : typeof value === "number"
        ? `${value}`
        : showValue(decodeForDisplay(JSON.stringify(value)), 24)
  switch (kind) {
    case "version":
      return `logicVersion ${before ?? "none"} → ${after ?? "none"}`
    case "code":
      return parts.length > 0 ? `code changed: ${parts.join(", ")}` : "code changed"
    case "library":
      return `${name} ${before ?? "untracked"} → ${after ?? "untracked"}`
    case "constants":
      return name === undefined ? "constants changed" : `constants changed: ${name}`
    case "image":
      return "container image changed"
    case "spec":
      return `${name}: ${show(before)} → ${show(after)}`
    case "release":
      return "new release"
    case "increment":
      return `increment ${after}`
    case "query":
      return "a query has a new answer"
    case "dependency":
    case "call": {
      const [was, is] = [before, after].map((link) => keysInLink((link ?? null) as Link).length)
      return was === is ? `${name} changed` : `${name}: ${was} → ${is} results`
    }
  }
}
