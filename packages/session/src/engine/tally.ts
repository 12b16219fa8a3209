import { addressOf, type Instance } from "@further/graph/internal"
import { messageOf } from "@further/params/internal"
import { type Counts, type Failure, InstanceInfo } from "../events.ts"
import { MakeFailed } from "../job/job.ts"
import { usersFrames } from "../stack.ts"
import type { Run } from "./run.ts"
import type { Task } from "./task.ts"

const MOST_STORED_LINES = 10_000
const LONGEST_STORED_LINE = 10_000

/** Counts what became of a run's instances, each once however many passes meet it, and tells the listeners. */
export class Tally {
  readonly counts: Counts = { computed: 0, cached: 0, failed: 0 }
  readonly failures: Failure[] = []
  /** For the instances that have failed at least once. */
  readonly attempts: Map<Instance, number> = new Map()
  private readonly lines = new Map<Instance, number>()
  private readonly counted: (keyof Counts | undefined)[] = []

  constructor(private readonly run: Run) {}

  cached(task: Task, cutoff: boolean, queued: boolean): void {
    const { instance, row } = task
    // What does not persist is only ever computed, or not needed.
    const counts = !this.counted[instance.id] && row!.recorded !== null
    if (counts) this.count(instance, "cached")
    if ((counts || queued) && this.run.listening) {
      this.run.emit(Object.assign(this.settled(task), { type: "cached" as const, key: row!.key, cutoff, queued }))
    }
  }

  computed(task: Task, reason: string, duration: number): void {
    this.count(task.instance, "computed")
    if (this.run.listening)
      this.run.emit(Object.assign(this.settled(task), { type: "computed" as const, key: task.key!, reason, duration }))
  }

  logged({ instance, key }: Task, message: string): void {
    const { run } = this
    run.emit({ type: "log", instance: new InstanceInfo(instance), message })
    const count = (this.lines.get(instance) ?? 0) + 1
    this.lines.set(instance, count)
    if (count > MOST_STORED_LINES) return
    const stored = count < MOST_STORED_LINES ? message.slice(0, LONGEST_STORED_LINE) : "(later lines are not stored)"
    run.committer.record("logs", {
      run: run.id,
      cell: instance.cell.name,
      specs: instance.specs,
      key: key ?? null,
      message: stored,
      at: run.now(),
    })
  }

  failed(task: Task, thrown: unknown): Failure {
    const failure = this.recordAttempt(task, thrown)
    this.count(task.instance, "failed")
    this.failures.push(failure)
    this.run.emit(Object.assign(this.settled(task), { type: "failed" as const, failure }))
    return failure
  }

  recordAttempt({ instance, key }: Task, thrown: unknown): Failure {
    const { run } = this
    const error = thrown instanceof MakeFailed ? thrown.cause : thrown
    const named = error instanceof Error && !["Error", "FurtherError"].includes(error.name) && error.message !== ""
    const message = `${named ? `${error.name}: ` : ""}${messageOf(error)}`
    const [stack, attempts] = [usersFrames(error), this.attempts.get(instance) ?? 1]
    const { cell, specs } = instance
    run.committer.record("failures", {
      run: run.id,
      cell: cell.name,
      specs,
      key: key ?? null,
      attempt: attempts,
      message,
      stack,
      at: run.now(),
    })
    return { instance: new InstanceInfo(instance), path: addressOf(instance.trail), message, stack, attempts, error }
  }

  private settled(task: Task): { instance: InstanceInfo; dependencies: readonly number[] } {
    const { tasks } = this.run.pass
    return {
      instance: new InstanceInfo(task.instance),
      // Few listeners ask, and a gather may have a million.
      get dependencies() {
        return [...new Set([...tasks.depsOf(task), ...(task.traced ?? [])].map(({ instance }) => instance.id))]
      },
    }
  }

  private count({ id }: Instance, as: keyof Counts): void {
    const before = this.counted[id]
    if (before) this.counts[before]--
    this.counts[as]++
    this.counted[id] = as
  }
}
