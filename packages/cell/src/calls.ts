import type { Cases, Dyn, Gather, Iter, Query, Rand, Skip, Vary } from "@further/params/internal"
import type { Contributions, Result } from "./contributions.ts"

type Loose = Readonly<Record<string, unknown>>

/** Anything that can stand in `requires`: a cell or a `ref`. */
export interface Callable<Input = unknown, Specs = unknown, Made = unknown> {
  /** Exists for the type checker only. */
  readonly "~types"?: { readonly input: Input; readonly specs: Specs; readonly made: Made }
}

/** A cell's dependencies by alias. */
export type Requires = Readonly<Record<string, Callable>>

type TypesOf<C extends Callable> = NonNullable<C["~types"]>
/** The specs and opts that a caller may give a cell. */
export type ParametersOf<C extends Callable> = TypesOf<C>["input"]
/** The type of a cell's results. */
export type ResultOf<C extends Callable> = Result<TypesOf<C>["specs"], TypesOf<C>["made"]>

/** `vary([[1, 2]])` infers readonly tuples, which must suit a spec typed `number[]`. */
export type Given<Value> = Value extends Date | ArrayBufferView | Map<unknown, unknown> | Set<unknown>
  ? Value
  : Value extends object
    ? Value | { readonly [Key in keyof Value]: Given<Value[Key]> }
    : Value

type Address = `${string}.${string}`
type Argument<Value> = Given<Value> | Vary<Given<Value>> | Iter<Given<Value>> | Rand<Given<Value>> | Dyn | Query
type Arguments<Input> = { readonly [Name in keyof Input]?: Argument<Input[Name]> } & {
  readonly [name: Address]: unknown
}

type Call<C extends Callable> =
  | Arguments<ParametersOf<C>>
  | Cases<Arguments<ParametersOf<C>>, Arguments<ParametersOf<C>>>
  | Gather<Arguments<ParametersOf<C>>>
  | Query
  | Skip<{ readonly [Name in keyof TypesOf<C>["made"]]?: unknown } | undefined>

/** What `calls` returns: for each alias, how to call it. */
export type Calls<R extends Requires> = { readonly [Alias in keyof R]?: Call<R[Alias]> | undefined }

type KeysOfUnion<T> = T extends unknown ? keyof T : never
type NamesIn<Made> = Made extends Skip | Query | undefined
  ? never
  : Made extends Cases<infer Row, infer Shared>
    ? KeysOfUnion<Row> | keyof Shared
    : Made extends Gather<infer Shared>
      ? keyof Shared
      : keyof Made

type UnknownNames<C, R extends Requires> = C extends unknown
  ? {
      [Alias in keyof C]-?: Alias extends keyof R
        ? Exclude<NamesIn<C[Alias]>, keyof ParametersOf<R[Alias]> | Address>
        : Alias
    }[keyof C]
  : never

/** A function's return value escapes the check for excess properties, so this makes a misspelt name an error. */
export type NoUnknownNames<C, R extends Requires> = [UnknownNames<C, R>] extends [never]
  ? unknown
  : { readonly "calls has an unknown name": UnknownNames<C, R> }

type DynamicNames<A> = { [Name in keyof A]-?: [Extract<A[Name], Dyn>] extends [never] ? never : Name }[keyof A]
type Spreads<A> = [Extract<A[keyof A], Vary | Query>] extends [never] ? false : true
type Supplied<A, C extends Callable> = {
  readonly [Name in DynamicNames<A>]: Name extends keyof ParametersOf<C> ? Given<ParametersOf<C>[Name]> : unknown
}
type Delivered<A, C extends Callable, Value> = [DynamicNames<A>] extends [never]
  ? Value
  : (values: Supplied<A, C>) => Promise<Value>

type Dep<A, C extends Callable> = A extends undefined
  ? ResultOf<C>
  : A extends Skip<infer Fallback>
    ? Fallback extends undefined
      ? undefined
      : ResultOf<C>
    : A extends Query
      ? ResultOf<C>[]
      : A extends Cases<unknown, infer Shared> | Gather<infer Shared>
        ? Delivered<Shared, C, ResultOf<C>[]>
        : Delivered<A, C, Spreads<A> extends true ? ResultOf<C>[] : ResultOf<C>>

type CallOf<C, Alias> = C extends unknown ? (Alias extends keyof C ? C[Alias] : undefined) : never

/** What `make` gets for each alias. It follows from `calls`. */
export type Deps<R extends Requires, C> = { readonly [Alias in keyof R]: Dep<CallOf<C, Alias>, R[Alias]> }

/** Versions that a `ref` accepts, as semver ranges. */
export interface VersionRanges {
  readonly logic?: string
  readonly api?: string
  readonly project?: string
}

/** A cell named by text. Made by `ref`. */
export interface Ref<Input = unknown, Specs = unknown, Made = unknown> extends Callable<Input, Specs, Made> {
  readonly kind: "ref"
  readonly name: string
  readonly ranges: VersionRanges
}

type RefOf<T> = "~types" extends keyof T
  ? T extends Callable<infer Input, infer Specs, infer Made>
    ? Ref<Input, Specs, Made>
    : never
  : [keyof T] extends ["specs" | "contributions"]
    ? Ref<
        T extends { specs: infer Specs } ? Specs : Loose,
        T extends { specs: infer Specs } ? Specs : Loose,
        T extends { contributions: infer Made } ? Made : Contributions
      >
    : Ref<Loose, Loose, T>

/**
 * Names a cell that cannot be imported: itself, one in a cycle, another project's, or an archived version. A range
 * given as text applies to the `logicVersion`. The type argument is `typeof someCell`, `{ specs, contributions }`, or
 * just the contributions.
 */
export function ref<T = Contributions>(name: string, ranges: string | VersionRanges = {}): RefOf<T> {
  return { kind: "ref", name, ranges: typeof ranges === "string" ? { logic: ranges } : ranges } as RefOf<T>
}

export function isRef(target: unknown): target is Ref {
  return (target as Ref | undefined)?.kind === "ref"
}
