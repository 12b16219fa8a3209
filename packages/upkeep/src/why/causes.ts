import { decodeForDisplay, showValue } from "@further/params/internal"
import { type Difference, showDifference } from "@further/session/internal"
import { short } from "../rows.ts"

/** One root cause of a computation. */
export interface Cause {
  /** What differs; or `new` with nothing to compare, `forced`, `recomputed` for a lost or changed value, `unstored`. */
  readonly kind: Difference["kind"] | "new" | "forced" | "recomputed" | "unstored"
  /** The cell in which it lies. */
  readonly cell: string
  /** The spec, library or alias. */
  readonly name?: string | undefined
  /** Canonical JSON, parsed. For code, fingerprints; for a dependency, the instances that went and came. */
  readonly before?: unknown
  readonly after?: unknown
  /** For code: the functions and constants that changed. */
  readonly parts?: readonly string[]
  /** The cause in a few words. */
  readonly text: string
  /** The instances that lead to it, from the one asked about down to the one in which it lies. */
  readonly path: readonly string[]
  /** How many instances of the cell have this same cause. */
  readonly instances: number
}

export type Finding = Omit<Cause, "cell" | "path" | "instances">

const WIDTH = 100

function show(value: unknown): string {
  return value === undefined ? "none" : showValue(decodeForDisplay(JSON.stringify(value)), WIDTH)
}

/** A difference that lies in the instance itself, with its old and new values in full. */
export function findingOf(difference: Difference, parts: readonly string[]): Finding {
  const { kind, name, before, after } = difference
  const texts: Partial<Record<Difference["kind"], () => string>> = {
    spec: () => `spec ${name}: ${show(before)} → ${show(after)}`,
    release: () => `release ${before} → ${after}`,
    constants: () => `constants${name === undefined ? "" : ` ${name}`}: ${show(before)} → ${show(after)}`,
    image: () => `container image ${before ?? "none"} → ${after ?? "none"}`,
    library: () => `library ${showDifference(difference)}`,
    increment: () => `increment ${before} → ${after}`,
    query: () => `a query has a new answer: ${name}`,
    code: () => `${showDifference(difference, parts)} (${short(`${before}`)} → ${short(`${after}`)})`,
  }
  return { ...difference, ...(kind === "code" && { parts }), text: texts[kind]?.() ?? showDifference(difference) }
}

const LISTED = 4

/** An edge that leads to other instances than it did. */
export function edgeFinding({ kind, name }: Difference, went: readonly string[], came: readonly string[]): Finding {
  const list = (labels: readonly string[]) =>
    labels.slice(0, LISTED).join(", ") + (labels.length > LISTED ? ` and ${labels.length - LISTED} more` : "")
  const changes = [came.length > 0 && `now has ${list(came)}`, went.length > 0 && `no longer has ${list(went)}`]
  const text = changes.filter(Boolean).join(", and ") || "has another order, other axes or another fallback"
  return {
    kind,
    name,
    before: went,
    after: came,
    text: `${kind === "call" ? "the dynamic call" : "dependency"} ${name} ${text}`,
  }
}
