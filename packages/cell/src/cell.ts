import { captureSite, type Duration, type Fields, type InputOf, type ValuesOf } from "@further/params/internal"
import type { Callable, Calls, Deps, NoUnknownNames, Requires } from "./calls.ts"
import type { Contributions, Loaded } from "./contributions.ts"
import type { Freshness, Increments } from "./instructions.ts"

type Nothing = Record<never, never>
type Loose = Readonly<Record<string, unknown>>

/** What to do when a versioned cell's code has changed but its `logicVersion` has not. */
export type OnCodeChange = "warn" | "error" | "rerun" | "ignore"

/** How often to try again after a failure. Each wait is `factor` times the one before. */
export interface Retries {
  readonly times: number
  /** The first wait; 100 ms by default. */
  readonly delay?: Duration
  /** 2 by default. */
  readonly factor?: number
}

/** An image, and what a container of it gets. */
export interface Container {
  readonly image: string
  /** In bytes, or as text such as `"512m"` or `"4g"`. */
  readonly memory?: number | string
  readonly cpus?: number
  readonly gpus?: number | "all"
  /** There is none unless this is set. */
  readonly network?: boolean
}

/** What `make` receives. */
export interface MakeContext<Specs = Loose, Opts = Loose, Dependencies = Loose> {
  readonly specs: Specs
  readonly opts: Opts
  readonly deps: Dependencies
  /** Aborts on Ctrl-C, a cancelled call or a timeout. */
  readonly signal: AbortSignal
  /** Writes a line to the terminal and to the run's log in the store. */
  readonly log: (...parts: unknown[]) => void
  /** Reports `done` of `total`, or a fraction when there is no total. */
  readonly progress: (done: number, total?: number) => void
  /** Numbers in [0, 1), the same whenever this instance sees the same inputs. */
  readonly random: () => number
  /** Makes an empty folder, which is deleted once the contributions are stored. */
  readonly scratch: () => string
  /** The cell's `constants` as they entered this key. */
  readonly constants: unknown
  /** The config file's folder. What `make` reads there is not tracked, unless the cell is a resource. */
  readonly dir: string
}

/** The part of an Effect's type that tells what it succeeds with. Cells that do not use Effect never load it. */
interface EffectOf<Value> {
  readonly "~effect/Effect": { readonly _A: (_: never) => Value; readonly _R: (_: never) => never }
}

/** `make` may be sync, async, or return an Effect. */
export type Making<Made> = EffectOf<Made> | PromiseLike<Made> | Made

/** The options that every kind of cell takes. */
export interface CellOptions<S extends Fields, O extends Fields, R extends Requires, C> {
  readonly name: string
  readonly description?: string
  /** Parameters that are part of the result's identity. */
  readonly specs?: S
  /** Parameters that never are. They are not stored, either. */
  readonly opts?: O
  readonly requires?: R
  /** How to call each dependency. It runs while planning, so it must be quick, synchronous and pure. */
  readonly calls?: (context: {
    readonly specs: ValuesOf<S>
    readonly opts: ValuesOf<O>
  }) => C & NoUnknownNames<NoInfer<C>, NoInfer<R>>
  /** Schemas that check what `make` returns. */
  readonly contributions?: Fields
  /** The version of what the cell computes. Without one, its code is its version. */
  readonly logicVersion?: string
  /** The version of its parameters and contributions. It is never part of a key. */
  readonly apiVersion?: string
  /** Raise it to declare that an edit to a versioned cell leaves its results as they were. */
  readonly revision?: number
  readonly onCodeChange?: OnCodeChange
  /** Packages whose installed versions are part of the key. */
  readonly libraries?: readonly string[]
  /**
   * Plain data that is part of the key: what `make` captures from outside its source, such as a factory's settings. A
   * function is asked once a call, with `{ dir }`, and may be async.
   */
  readonly constants?: unknown
  /** `false` keeps the contributions in memory for the call, and never encodes or hashes them. */
  readonly persist?: boolean
  /** `false` reads the contributions from the store on each `get`, and keeps none in memory. */
  readonly memoize?: boolean
  readonly retries?: number | Retries
  /** The longest that one attempt may take. */
  readonly timeout?: Duration
  /** Where it runs: the session's mode, or a lesser one on the same branch. */
  readonly mode?: string
  /** `false` runs it inline in any mode, for a cell that manages parallel work itself. */
  readonly inParallel?: boolean
  /** How much of each of the config's `pools` it holds while it runs. */
  readonly pools?: Readonly<Record<string, number>>
  /** On a cluster, only a worker that has all of these runs it. */
  readonly tags?: readonly string[]
  /** Runs it in a container, whose image id is part of the key. `false` keeps it out of its project's. */
  readonly container?: string | Container | false
}

/** What a resource's `release` receives. */
export interface ReleaseContext<Specs = Loose, Opts = Loose> {
  readonly specs: Specs
  readonly opts: Opts
  readonly signal: AbortSignal
  /** The config file's folder, where relative paths start. */
  readonly dir: string
  /** A folder for caches that may be deleted at any time. */
  readonly cacheDir: string
  /** True for `plan` and the like, which must write nothing, not even to `cacheDir`. */
  readonly readOnly: boolean
}

/** What sets a resource apart from an ordinary cell. */
interface ResourceTraits {
  readonly release: (context: ReleaseContext) => Making<string>
  readonly freshness?: Freshness | undefined
  /** `make` itself throws `ReleaseChanged` when what it read is another release, so no second check follows it. */
  readonly checksOwnRelease?: boolean | undefined
}

/** What sets an incrementing cell apart from an ordinary one. */
interface SeriesTraits {
  readonly initial: (context: MakeContext) => Making<Contributions>
  readonly increments: Increments
}

/** What a kind of cell adds to the common options. */
export interface Traits {
  readonly resource?: ResourceTraits
  readonly series?: SeriesTraits
  /** `make` gets `sql`, and the answers it is given are part of the key. */
  readonly readsHistory?: boolean
}

/** A named, versioned computation. */
export interface Cell<Input = unknown, Specs = unknown, Made = unknown>
  extends Callable<Input, Specs, Made>,
    Omit<CellOptions<Fields, Fields, Requires, unknown>, "calls">,
    Traits {
  readonly kind: "cell"
  readonly specs: Fields
  readonly opts: Fields
  readonly requires: Requires
  readonly calls?: (context: { readonly specs: Loose; readonly opts: Loose }) => unknown
  readonly make: (context: MakeContext) => unknown
  /** Holds the stack at the definition, from which the cell's source is found. */
  readonly site: Error
}

/** The specs and opts that a caller may give, before defaults and transforms. */
export type InputsOf<F> = { [Name in keyof F]: InputOf<F[Name]> }

/** For authors of new kinds of cell: makes one from untyped options. They are checked when a session opens. */
export function defineCell<Input, Specs, Made>(options: object, traits: Traits = {}): Cell<Input, Specs, Made> {
  const { specs = {}, opts = {}, requires = {} } = options as Partial<Cell>
  const fields = { ...options, ...traits, kind: "cell", specs, opts, requires, site: captureSite() }
  return Object.freeze(fields) as Cell<Input, Specs, Made>
}

/** Defines a cell: a computation whose result is stored under its specs, its version and its dependencies. */
export function cell<
  Made extends object,
  S extends Fields = Nothing,
  O extends Fields = Nothing,
  R extends Requires = Nothing,
  const C extends Calls<R> = Nothing,
>(
  options: CellOptions<S, O, R, C> & {
    readonly make: (context: MakeContext<ValuesOf<S>, ValuesOf<O>, Deps<R, C>>) => Making<Made>
  },
): Cell<InputsOf<S & O>, ValuesOf<S>, Made> {
  return defineCell(options)
}

/** What the `make` of an incrementing cell receives besides the usual. */
export interface IncrementContext<State> {
  /** The contributions of the increment before, or what `initial` returned. */
  readonly previous: { [Name in keyof State]: Loaded<State[Name]> }
  /** The number of the increment being made, from 1. */
  readonly increment: number
}

/** Defines a cell that improves step by step. Each increment is stored, and later calls resume from the last one. */
export function incrementing<
  State extends object,
  Made extends { [Name in keyof State]: unknown },
  S extends Fields = Nothing,
  O extends Fields = Nothing,
  R extends Requires = Nothing,
  const C extends Calls<R> = Nothing,
>(
  options: Omit<CellOptions<S, O, R, C>, "persist"> & {
    /** What a caller gets who does not say; `"best"` by default. */
    readonly increments?: Increments
    /** The state before the first increment. */
    readonly initial: (context: MakeContext<ValuesOf<S>, ValuesOf<O>, Deps<R, C>>) => Making<State>
    readonly make: (
      context: MakeContext<ValuesOf<S>, ValuesOf<O>, Deps<R, C>> & IncrementContext<NoInfer<State>>,
    ) => Making<Made>
  },
): Cell<InputsOf<S & O> & { increments: Increments }, ValuesOf<S>, Made> {
  const { initial, increments = "best", ...common } = options
  return defineCell(common, { series: { initial: initial as SeriesTraits["initial"], increments } })
}

export function isCell(target: unknown): target is Cell {
  return (target as Cell | undefined)?.kind === "cell"
}
