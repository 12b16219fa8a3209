import type { Contributions } from "@further/cell/internal"
import type { Edge, Instance, Targets } from "@further/graph/internal"
import type { InputsKey, LogicKey, ResultRow } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"

/**
 * What the survey found. `stale`: stored, but made from content that has since been replaced. `pending`: it cannot be
 * told until something beneath has run.
 */
export type Verdict = "cached" | "missing" | "forced" | "stale" | "pending"

/** Waits for some tasks to finish. */
export interface Waiter {
  /** Set when it is a task that waits. */
  readonly task?: Task
  pending: number
  blocked: Blocked | undefined
  wake(): void
}

/** Why a task will not run, when the fault is not its own: a dependency failed, or the run is stopping. */
export class Blocked extends FurtherError {}

export const isDynamic = ({ late }: Edge): boolean => late !== undefined && late.call.dynamic.length > 0

/**
 * An instance on its way to a result. A call may have millions, so the fields are declared and not defined: those that
 * the constructor sets then fit in one allocation, and the optional ones cost nothing until they are needed.
 */
export class Task {
  declare readonly instance: Instance
  /** How many dynamic calls it is nested in. */
  declare readonly depth: number
  /** Its key ends in a trace of what `make` asked for. */
  declare readonly traces: boolean
  /** Its key is its base key. */
  declare readonly plain: boolean

  declare verdict: Verdict | undefined
  /** It, or something beneath it, may come out different from what is stored. */
  declare shaky: boolean
  /** Marks the tasks that a survey has met, or that one round of it has keyed. */
  declare mark: object | undefined

  declare deps: string | undefined
  declare base: LogicKey | undefined
  declare release: string | null
  declare increment: number | null
  declare key: LogicKey | undefined
  declare inputs: InputsKey | null
  /** Once the verdict is `cached` or the task is done, its result. Before that, whatever is stored under its key. */
  declare row: ResultRow | undefined

  declare state: "idle" | "demanded" | "done" | "failed"
  /** Most have one, which then needs no list. */
  declare waiters: Waiter | Waiter[] | undefined

  /** It is not stored, and a stored result above it was accepted without being checked against it. */
  declare trusted?: boolean
  declare surveying?: Promise<void>
  /** The targets of late edges that are not dynamic, once they are known. */
  declare resolved?: Map<Edge, Targets>
  /** The tasks that its stored trace leads to. */
  declare traced?: readonly Task[]
  /** The contributions of a cell that does not persist. */
  declare values?: Contributions
  /** What the survey ran into, or why it failed. */
  declare error?: unknown
  /** The tasks that it waits for beyond its static dependencies. */
  declare waitsFor?: Set<readonly Task[]>
  declare remaking?: Promise<void> | undefined

  constructor(instance: Instance, depth: number) {
    const { resource, series, readsHistory = false } = instance.cell.cell
    this.instance = instance
    this.depth = depth
    this.traces = readsHistory || instance.edges.some(isDynamic)
    this.plain = !resource && !series && !this.traces
    this.verdict = undefined
    this.shaky = false
    this.mark = undefined
    this.deps = undefined
    this.base = undefined
    this.release = null
    this.increment = null
    this.key = undefined
    this.inputs = null
    this.row = undefined
    this.state = "idle"
    this.waiters = undefined
  }

  /** Its result, if it is known to be good. */
  get result(): ResultRow | undefined {
    return this.state === "done" || this.verdict === "cached" ? this.row : undefined
  }

  /** Undefined for a dynamic edge, and for a late one not yet resolved. */
  targetsOf(edge: Edge): Targets | undefined {
    return edge.late ? this.resolved?.get(edge) : edge
  }
}

export const waitersOf = ({ waiters }: Task): readonly Waiter[] =>
  Array.isArray(waiters) ? waiters : waiters ? [waiters] : []

export const rowOfDone = ({ row }: Task): ResultRow => row!

const NONE: readonly Task[] = []
/** A list of this many dependencies is worth keeping. */
export const MANY = 32

/** The tasks of one pass, made as they are met. */
export class Tasks {
  private readonly byId: (Task | undefined)[] = []
  private readonly depsByEdges = new Map<readonly Edge[], readonly Task[]>()

  of(instance: Instance, depth: number): Task {
    const { byId } = this
    // An array that is filled from its end becomes a slow dictionary.
    while (byId.length <= instance.id) byId.push(undefined)
    byId[instance.id] ??= new Task(instance, depth)
    return byId[instance.id]!
  }

  withId(id: number): Task {
    return this.byId[id]!
  }

  /** Its static dependencies, as far as they are known. */
  depsOf(task: Task): readonly Task[] {
    const { edges } = task.instance
    if (edges.length === 0 || (edges.length === 1 && isDynamic(edges[0]!))) return NONE
    const known = this.depsByEdges.get(edges)
    if (known) return known
    const deps: Task[] = []
    for (const edge of edges)
      for (const instance of task.targetsOf(edge)?.instances ?? []) deps.push(this.of(instance, task.depth))
    if (deps.length >= MANY && !edges.some(({ late }) => late)) this.depsByEdges.set(edges, deps)
    return deps
  }
}
