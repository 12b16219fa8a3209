import type { Callable, Contributions, Freshness, Given, Increments, ParametersOf } from "@further/cell/internal"
import type { Instructions } from "@further/graph/internal"
import { type Cases, FurtherError, suggest, type Text, type Vary } from "@further/params/internal"
import type { Listener } from "./events.ts"

type Values = Readonly<Record<string, unknown>>
type Settable<Input> = { readonly [Name in keyof Input]?: Given<Input[Name]> | Vary<Given<Input[Name]>> | Text }
type OwnValues<C> = C extends Callable
  ? Settable<ParametersOf<C>> | Cases<Settable<ParametersOf<C>>, Settable<ParametersOf<C>>>
  : Values | Cases

/** Settings that `session.with` can keep for many calls. */
export interface SharedOptions {
  /** Specs and opts anywhere in the graph, named as on the command line; or `cases` of them. */
  readonly set?: Values | Cases
  /** A YAML or JSON file of such values. `set` overrides it. */
  readonly params?: string
  /** Labels of project inits, each as `label` or `project.label`. */
  readonly init?: string | readonly string[]
  /** For every resource, or by resource or project, with `*` for the rest. */
  readonly freshness?: Instructions<Freshness>
  /** For every incrementing cell, or by cell or project, with `*` for the rest. */
  readonly increments?: Instructions<Increments>
  /** By the name of a cell: another cell, or fixed contributions, to stand in for it. */
  readonly replace?: Readonly<Record<string, Callable | Contributions>>
  /** By the address of an edge: a cell whose contributions replace the edge's parameters of the same names. */
  readonly transform?: Readonly<Record<string, Callable>>
  /** Decides every `rand()`. Fresh for each run by default. */
  readonly seed?: string | number
  /** A lock file whose releases, and no others, are used. */
  readonly lock?: string
  readonly mode?: string
  readonly jobs?: number
  /** After a failure, go on with all that does not depend on it. */
  readonly keepGoing?: boolean
}

/** The settings of one call. */
export interface CallOptions<C = unknown> extends SharedOptions {
  /** The root's specs. A `vary` or `cases` here is an axis. */
  readonly specs?: OwnValues<C>
  /** The root's opts. */
  readonly opts?: OwnValues<C>
  /** Cells to compute again even if they are stored. */
  readonly force?: Callable | string | readonly (Callable | string)[]
  /** A lock file to write, with the releases that the run used. */
  readonly writeLock?: string
  readonly signal?: AbortSignal
  readonly onEvent?: Listener
}

/** What Further's own packages may give a call besides. */
export interface InternalCallOptions extends CallOptions {
  /** What errors and plans call the source of these values, as in "from the call". */
  readonly origin?: string
  /** The id of the run in the history, where it replaces any run with that id. Fresh by default. */
  readonly runId?: string
  /**
   * Gives each `make` a signal of its own. `signal` then only keeps more from starting: what is under way goes on, and
   * is stored, unless its own signal aborts.
   */
  readonly signalOf?: (instance: { readonly id: number; readonly key: string | undefined }) => AbortSignal
}

const SHARED = "set params init freshness increments replace transform seed lock mode jobs keepGoing".split(" ")
const PER_CALL = [...SHARED, "specs", "opts", "force", "writeLock", "signal", "onEvent"]
const INTERNAL = ["origin", "runId", "signalOf"]

export function checkOptions(options: object, shared: boolean): void {
  const known = shared ? SHARED : PER_CALL
  const stray = Object.keys(options).find((name) => !known.includes(name) && !INTERNAL.includes(name))
  if (stray === undefined) return
  const hint = `${suggest(stray, known, "The options")}\nspecs go under \`set\`${shared ? "" : ", or the root's under `specs`"}`
  throw new FurtherError("usage", { message: `${shared ? "session.with" : "a call"} has no option "${stray}"`, hint })
}
