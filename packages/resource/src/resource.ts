import {
  type Calls,
  type Cell,
  type CellOptions,
  type Deps,
  defineCell,
  type Freshness,
  type InputsOf,
  type MakeContext,
  type Making,
  type ReleaseContext,
  type Requires,
} from "@further/cell/internal"
import type { Fields, ValuesOf } from "@further/params/internal"

type Nothing = Record<never, never>

/** What the `make` of a resource receives besides the usual. */
export interface ResourceContext extends Pick<ReleaseContext, "cacheDir"> {
  /** The release that the result will be stored under. */
  readonly release: string
}

/** Defines a cell that reads outside data. Its `release` names the state of that data, and is part of the key. */
export function resource<
  Made extends object,
  S extends Fields = Nothing,
  O extends Fields = Nothing,
  R extends Requires = Nothing,
  const C extends Calls<R> = Nothing,
>(
  options: CellOptions<S, O, R, C> & {
    /** A quick check that names the data's present state, ideally without reading it. */
    readonly release: (context: ReleaseContext<ValuesOf<S>, ValuesOf<O>>) => Making<string>
    /** `"latest"` by default. */
    readonly freshness?: Freshness
    /**
     * After `make`, `release` is asked again, in case the data changed meanwhile. Set this when `make` finds that out
     * by itself, and throws `ReleaseChanged`.
     */
    readonly checksOwnRelease?: boolean
    readonly make: (context: MakeContext<ValuesOf<S>, ValuesOf<O>, Deps<R, C>> & ResourceContext) => Making<Made>
  },
): Cell<InputsOf<S & O> & { freshness: Freshness }, ValuesOf<S>, Made> {
  const { release, freshness, checksOwnRelease, ...common } = options
  const traits = { release: release as (context: ReleaseContext) => Making<string>, freshness, checksOwnRelease }
  return defineCell(common, { resource: traits })
}

const CHANGED = Symbol.for("further.releaseChanged")

/** Thrown by a resource's `make` when what it read is not the release it was given. The call then checks again. */
export class ReleaseChanged extends Error {
  override readonly name = "ReleaseChanged"
  readonly [CHANGED] = true

  constructor() {
    super("the data changed while it was being read")
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    return typeof value === "object" && value !== null && CHANGED in value
  }
}
