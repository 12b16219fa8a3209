import type { Callable, Cell } from "@further/cell/internal"
import type { Cases, Codecs } from "@further/params/internal"
import type { InitSet } from "./inits.ts"
import type { ProjectNode } from "./nodes.ts"

type Values = Readonly<Record<string, unknown>>

/** One instruction for all cells that take it, or instructions by cell or project, with `*` for the rest. */
export type Instructions<Instruction> = Instruction | Readonly<Record<string, Instruction>>

/** Settings from outside the graph. */
export interface Settings {
  /** As in "from the command line". */
  readonly origin: string
  /** Settings kept for many calls need not reach an instance in each. */
  readonly standing?: boolean | undefined
  /** Each maps names to values or `vary`s, or is a `cases`. */
  readonly values: readonly (Values | Cases | undefined)[]
  readonly freshness?: Instructions<string> | undefined
  readonly increments?: Instructions<string | number> | undefined
}

/** A cell in another's place for one call. */
export interface Replacement {
  readonly cell: Cell
  /** The name that its results are stored under, when that is not its own. */
  readonly storedAs?: string
}

/** What a call asks for. */
export interface Request {
  readonly root: Callable | string
  /** Where two set the same thing, the later wins. */
  readonly settings?: readonly Settings[]
  /** Labels, each as `label` or `project.label`. */
  readonly inits?: readonly string[]
  /** By the name of the cell that is replaced. */
  readonly replace?: Readonly<Record<string, Replacement>>
  /** By the address of the edge. */
  readonly transform?: Readonly<Record<string, Callable>>
}

/** How much a call may ask for. */
export interface Limits {
  readonly instances: number
  /** The size of one spec's canonical text. */
  readonly specBytes: number
  readonly specDepth: number
  /** Dynamic calls within one another. */
  readonly nestedCalls: number
  /** Rounds of one `iter` loop. */
  readonly iterations: number
}

/** The limits that hold unless the config gives others. */
export const DEFAULT_LIMITS: Limits = {
  instances: 5_000_000,
  specBytes: 2 ** 20,
  specDepth: 64,
  nestedCalls: 10_000,
  iterations: 100_000,
}

/** What planning needs from the session. */
export interface Environment {
  /** The config file's folder. */
  readonly dir: string
  readonly seed: string
  readonly limits: Limits
  readonly codecs: Codecs
  initsOf(project: ProjectNode): InitSet
}
