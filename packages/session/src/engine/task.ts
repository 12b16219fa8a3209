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

/** An instance on its way to a result. */
export class Task {
  /** Its key ends in a trace of what `make` asked for. */
  readonly traces: boolean
  /** Its key is its base key. */
  readonly plain: boolean

  verdict: Verdict | undefined = undefined
  /** It, or something beneath it, may come out different from what is stored. */
  shaky = false
  /** It is not stored, and a stored result above it was accepted without being checked against it. */
  trusted = false
  /** Marks the tasks that one round of a survey has keyed. */
  round: object | undefined = undefined
  surveying: Promise<void> | undefined = undefined

  /** The targets of late edges that are not dynamic, once they are known. */
  resolved: Map<Edge, Targets> | undefined = undefined
  /** The tasks that its stored trace leads to. */
  traced: readonly Task[] | undefined = undefined
  deps: string | undefined = undefined
  base: LogicKey | undefined = undefined
  release: string | null = null
  increment: number | null = null
  key: LogicKey | undefined = undefined
  inputs: InputsKey | null = null
  /** Once the verdict is `cached` or the task is done, its result. Before that, whatever is stored under its key. */
  row: ResultRow | undefined = undefined
  /** The contributions of a cell that does not persist. */
  values: Contributions | undefined = undefined

  state: "idle" | "demanded" | "done" | "failed" = "idle"
  /** What the survey ran into, or why it failed. */
  error: unknown = undefined
  waiters: Waiter[] | undefined = undefined
  /** The tasks that it waits for beyond its static dependencies. */
  waitsFor: Set<readonly Task[]> | undefined = undefined
  remaking: Promise<void> | undefined = undefined

  constructor(
    readonly instance: Instance,
    /** How many dynamic calls it is nested in. */
    readonly depth: number,
  ) {
    const { resource, series, readsHistory = false } = instance.cell.cell
    this.traces = readsHistory || instance.edges.some(isDynamic)
    this.plain = !resource && !series && !this.traces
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

export const rowOfDone = ({ row }: Task): ResultRow => row!

const NONE: readonly Task[] = []

/** The tasks of one pass, made as they are met. */
export class Tasks {
  private readonly byId: Task[] = []

  of(instance: Instance, depth: number): Task {
    this.byId[instance.id] ??= new Task(instance, depth)
    return this.byId[instance.id]!
  }

  withId(id: number): Task {
    return this.byId[id]!
  }

  /** Its static dependencies, as far as they are known. */
  depsOf(task: Task): readonly Task[] {
    const { edges } = task.instance
    if (edges.length === 0) return NONE
    const deps: Task[] = []
    for (const edge of edges)
      for (const instance of task.targetsOf(edge)?.instances ?? []) deps.push(this.of(instance, task.depth))
    return deps
  }
}
