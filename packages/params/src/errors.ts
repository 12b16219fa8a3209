/**
 * Who can mend an error. `usage` and `definition` are found before anything runs (exit code 2), `cell` and `service`
 * while running (1), and `interrupted` is a cancellation (130).
 */
export type ErrorKind = "usage" | "definition" | "cell" | "service" | "interrupted"

/** One thing that is wrong, and what to do about it. */
export interface Problem {
  readonly message: string
  /** The next step. */
  readonly hint?: string | undefined
  /** Where in the graph, as an address: the root, then aliases. */
  readonly path?: string | undefined
}

const BRAND = Symbol.for("further.error")

/** Every error that Further raises on purpose. Its message is ready to show; `problems` holds the same as data. */
export class FurtherError extends Error {
  override readonly name: string = "FurtherError"
  readonly _tag = "FurtherError"
  readonly kind: ErrorKind
  readonly problems: readonly Problem[]

  constructor(kind: ErrorKind, problems: string | Problem | readonly Problem[], options?: ErrorOptions) {
    const list = typeof problems === "string" ? [{ message: problems }] : [problems].flat()
    super(list.map(formatProblem).join("\n"), options)
    this.kind = kind
    this.problems = list
    Object.defineProperty(this, BRAND, { value: true })
  }

  // A library project may bring its own copy of this package.
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: subclasses keep the ordinary check
    if (this !== FurtherError) return Function.prototype[Symbol.hasInstance].call(this, value)
    return typeof value === "object" && value !== null && BRAND in value
  }
}

/** A problem as text: the message, then its place and its hint, indented. */
export function formatProblem({ message, hint, path }: Problem): string {
  return [message, path && `at ${path}`, hint].filter(Boolean).join("\n").replaceAll("\n", "\n  ")
}

/** The message of anything thrown. */
export function messageOf(thrown: unknown): string {
  if (thrown instanceof Error) return thrown.message || thrown.name
  return typeof thrown === "string" ? thrown : Bun.inspect(thrown)
}

/** The candidate that `name` is most likely a slip for. */
export function nearest(name: string, candidates: Iterable<string>): string | undefined {
  const { distance } = require("fastest-levenshtein") as typeof import("fastest-levenshtein")
  let best: string | undefined
  let least = Math.max(2, Math.floor(name.length / 3)) + 1
  for (const candidate of candidates) {
    const apart = distance(name.toLowerCase(), candidate.toLowerCase())
    if (apart < least && apart < Math.max(name.length, candidate.length)) [best, least] = [candidate, apart]
  }
  return best
}

/** A hint such as `did you mean "k"?  Its specs: k, folds`. */
export function suggest(name: string, candidates: Iterable<string>, label: string): string {
  const all = [...new Set(candidates)]
  const guess = nearest(name, all)
  const shown = all.length > 20 ? `${all.slice(0, 20).join(", ")} and ${all.length - 20} more` : all.join(", ")
  return `${guess === undefined ? "" : `did you mean "${guess}"?  `}${label}: ${shown || "none"}`
}
