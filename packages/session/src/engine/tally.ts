import { addressOf, type Instance } from "@further/graph/internal"
import { litter, messageOf } from "@further/params/internal"
import { type Counts, type Failure, InstanceInfo, type SessionEvent } from "../events.ts"
import { MakeFailed } from "../job/job.ts"
import { usersFrames } from "../stack.ts"
import type { Run } from "./run.ts"
import { MANY, type Task } from "./task.ts"

const OUTCOMES = [undefined, "computed", "cached", "failed"] as const
const NONE: readonly number[] = Object.freeze([])
const MOST_STORED_LINES = 10_000
const LONGEST_STORED_LINE = 10_000

/** Counts what became of a run's instances, each once however many passes meet it, and tells the listeners. */
export class Tally {
  readonly counts: Counts = { computed: 0, cached: 0, failed: 0 }
  readonly failures: Failure[] = []
  /** For the instances that have failed at least once. */
  readonly attempts: Map<Instance, number> = new Map()
  private readonly lines = new Map<Instance, number>()
  /** By id, a place in `OUTCOMES`. */
  private counted = new Uint8Array(0)

  constructor(private readonly run: Run) {}

  cached(task: Task, cutoff: boolean, queued: boolean): void {
    const { instance, row } = task
    // What does not persist is only ever computed, or not needed.
    const counts = !this.counted[instance.id] && row!.recorded !== null
    if (counts) this.count(instance, "cached")
    litter(500)
    if ((counts || queued) && this.run.listening) {
      const { id: run } = this.run
      const info = new InstanceInfo(instance)
      this.settled(task, { type: "cached", run, instance: info, dependencies: NONE, key: row!.key, cutoff, queued })
    }
  }

  computed(task: Task, reason: string, duration: number): void {
    this.count(task.instance, "computed")
    const { id: run, listening } = this.run
    if (!listening) return
    const instance = new InstanceInfo(task.instance)
    this.settled(task, { type: "computed", run, instance, dependencies: NONE, key: task.key!, reason, duration })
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
    this.settled(task, { type: "failed", run: this.run.id, instance: failure.instance, dependencies: NONE, failure })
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

  /** Sends the event with the task's dependencies. */
  private settled(task: Task, event: SessionEvent & { dependencies: readonly number[] }): void {
    const deps = this.run.pass.tasks.depsOf(task)
    const count = deps.length + (task.traced?.length ?? 0)
    if (count > 0) {
      const get = () => [...new Set(deps.concat(task.traced ?? []).map(({ instance }) => instance.id))]
      // Few listeners ask, and a gather may have a million.
      if (count >= MANY) Object.defineProperty(event, "dependencies", { get })
      else event.dependencies = get()
    }
    this.run.send(event)
  }

  private count({ id }: Instance, as: keyof Counts): void {
    if (id >= this.counted.length) this.counted = new Uint8Array(this.counted.buffer.transfer(2 * id + 1))
    const before = OUTCOMES[this.counted[id]!]
    if (before) this.counts[before]--
    this.counts[as]++
    this.counted[id] = OUTCOMES.indexOf(as)
  }
}
