import { FurtherError } from "./errors.ts"

const KIND = Symbol.for("further.kind")

/** A class, so that a marker is never mistaken for a user's plain data. */
class Marker {
  get [KIND](): true {
    return true
  }

  [Bun.inspect.custom](this: { kind: string }): string {
    return `${this.kind}(…)`
  }
}

function marker<const Fields extends { readonly kind: string }>(fields: Fields): Fields {
  return Object.assign(new Marker(), fields)
}

// Markers carry a phantom field so that plain data with a `kind` key is not typed as one.
declare const MARK: unique symbol
interface Kind<Name extends string> {
  readonly [MARK]: Name
  readonly kind: Name
}

/** Several values of one parameter. Made by `vary`. */
export interface Vary<Value = unknown> extends Kind<"vary"> {
  readonly values: readonly Value[]
}
/** Listed combinations of several parameters. Made by `cases`. */
export interface Cases<Row = Readonly<Record<string, unknown>>, Shared = unknown> extends Kind<"cases"> {
  readonly rows: readonly Row[]
  readonly shared: Shared
}
/** Axes collected into an array. Made by `gather`. */
export interface Gather<Shared = unknown> extends Kind<"gather"> {
  readonly axes: readonly string[]
  readonly shared: Shared
}
/** A parameter that `make` supplies. Made by `dyn` or `stub`. */
export interface Dyn extends Kind<"dyn"> {
  readonly stub: boolean
}
/** The next value of an unrolled loop. Made by `iter`. */
export interface Iter<Value = unknown> extends Kind<"iter"> {
  readonly value: Value
}
/** A value drawn afresh for each run. Made by `rand`. */
export interface Rand<Value = unknown> extends Kind<"rand"> {
  readonly draw: (random: () => number) => Value
}
/** Values that a query over the history supplies. Made by `query`. */
export interface Query extends Kind<"query"> {
  readonly sql: string
  readonly values: readonly unknown[]
  readonly after: readonly string[]
}
/** A dependency that is switched off, perhaps with contributions to stand in for it. Made by `skip`. */
export interface Skip<Fallback = unknown> extends Kind<"skip"> {
  readonly fallback: Fallback
}
/** Text that the parameter's schema decides how to read. Made by `fromText`. */
export interface Text extends Kind<"text"> {
  readonly text: string
}

type Nothing = Record<never, never>

export type AnyKind = Vary | Cases | Gather | Dyn | Iter | Rand | Query | Skip | Text

/** The value as a marker, or `undefined` when it is an ordinary value. */
export function asKind(value: unknown): AnyKind | undefined {
  const holder = (typeof value === "object" && value !== null) || typeof value === "function"
  return holder && KIND in value ? (value as unknown as AnyKind) : undefined
}

function listOf<Item>(items: Iterable<Item>, call: string, example: string): readonly Item[] {
  if (typeof items === "object" && items !== null && Symbol.iterator in items) return Array.from(items)
  throw new FurtherError("definition", { message: `${call} takes a list`, hint: `write ${example}` })
}

/** One instance for each value, in this order. On an edge the caller gets an array; from outside it is an axis. */
export function vary<const Value>(values: Iterable<Value>): Vary<Value> {
  return marker({ kind: "vary", values: listOf(values, "vary()", "vary([1, 2, 3])") }) as Vary<Value>
}

/** One instance for each listed combination. `shared` holds the parameters that all of them have in common. */
export function cases<const Row extends object>(rows: Iterable<Row>): Cases<Row, Nothing>
export function cases<const Row extends object, const Shared extends object>(
  rows: Iterable<Row>,
  shared: Shared,
): Cases<Row, Shared>
export function cases(rows: Iterable<object>, shared: object = {}): Cases<object> {
  return marker({
    kind: "cases",
    rows: listOf(rows, "cases()", "cases([{ a: 1, b: 2 }, { a: 3, b: 4 }])"),
    shared,
  }) as Cases<object>
}

/** Collects one or several axes into an array, and removes them for every cell above. `shared` sets parameters too. */
export function gather(axes: string | readonly string[]): Gather<Nothing>
export function gather<const Shared extends object>(axes: string | readonly string[], shared: Shared): Gather<Shared>
export function gather(axes: string | readonly string[], shared: object = {}): Gather {
  return marker({ kind: "gather", axes: [axes].flat(), shared }) as unknown as Gather
}

/** A parameter that `make` computes: the dependency becomes an async function. */
export function dyn(): Dyn {
  return marker({ kind: "dyn", stub: false }) as Dyn
}

/** Like `dyn`, but meant to become static one day; `further plan` lists those that remain. */
export function stub(): Dyn {
  return marker({ kind: "dyn", stub: true }) as Dyn
}

/** The next value of a loop that is unrolled while planning. It lets an edge close a cycle, which `skip` must end. */
export function iter<const Value>(value: Value): Iter<Value> {
  return marker({ kind: "iter", value }) as Iter<Value>
}

/** A value drawn from the run's seed: a whole number below 2³¹, or what `draw` makes of numbers in [0, 1). */
export function rand(): Rand<number>
export function rand<Value>(draw: (random: () => number) => Value): Rand<Value>
export function rand(draw = (random: () => number): unknown => Math.floor(random() * 2 ** 31)): Rand {
  return marker({ kind: "rand", draw }) as Rand
}

/**
 * One instance for each row of a query over the history as it stood when the call began. `values` are bound to
 * `$1`, `$2` … in the SQL. With `after`, the query first waits for those sibling dependencies and sees their results too.
 */
export function query(
  sql: string,
  options: { readonly values?: readonly unknown[]; readonly after?: readonly string[] } = {},
): Query {
  const { values = [], after = [], ...others } = options ?? {}
  const wrong =
    typeof sql !== "string"
      ? "takes its SQL as text"
      : Object.keys(others).length > 0
        ? "takes only the options `values` and `after`"
        : !Array.isArray(values) || !Array.isArray(after)
          ? "takes lists for `values` and `after`"
          : undefined
  if (wrong === undefined) return marker({ kind: "query", sql, values, after }) as Query
  throw new FurtherError("definition", {
    message: `query() ${wrong}`,
    hint: 'write query("select k from p.fit where error < $1", { values: [0.5], after: ["coarse"] })',
  })
}

/** Switches a dependency off: `skip` gives `undefined`, `skip({ … })` a result with those contributions. */
export const skip = Object.assign((fallback?: object) => marker({ kind: "skip", fallback }), {
  [KIND]: true,
  kind: "skip",
  fallback: undefined,
}) as unknown as Skip<undefined> & {
  (): Skip<undefined>
  <Fallback extends object>(fallback: Fallback): Skip<Fallback>
}

/** Text as a person typed it, to be read the way the parameter's schema wants: `007` stays text for a string. */
export function fromText(text: string): Text {
  return marker({ kind: "text", text }) as Text
}

/** The numbers from `first` to `last`, both included. */
export function range(first: number, last: number, step = 1): number[] {
  if (![first, last, step].every(Number.isFinite) || step === 0) {
    throw new FurtherError("usage", `range(${first}, ${last}, ${step}) needs finite numbers and a step other than 0`)
  }
  const length = Math.max(0, Math.floor((last - first) / step + 1e-9) + 1)
  if (length > LONGEST_RANGE) {
    throw new FurtherError("usage", {
      message: `range(${first}, ${last}) has ${length.toLocaleString("en-US")} values, over the limit for a range`,
      hint: "narrow it, or give it a larger step",
    })
  }
  const places = Math.min(100, Math.max(decimalPlaces(first), decimalPlaces(step)))
  // 0.1 * 3 must be the 0.3 that a person would type, or the two would get different keys.
  return Array.from({ length }, (_, i) => (places ? Number((first + i * step).toFixed(places)) + 0 : first + i * step))
}

function decimalPlaces(value: number): number {
  const [digits, exponent] = value.toExponential().split("e")
  return Math.max(0, (digits!.split(".")[1]?.length ?? 0) - Number(exponent))
}

const LONGEST_RANGE = 100_000_000
