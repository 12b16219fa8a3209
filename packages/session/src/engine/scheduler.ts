import type { Pass } from "./pass.ts"
import { Line } from "./slots.ts"
import type { Blocked, Task, Waiter } from "./task.ts"

/** The most tasks that are claimed ahead of those that run. */
const MOST_AHEAD = 2048
/** A `make` quicker than this, in milliseconds, costs less than claiming it alone would. */
const QUICK = 2

/** Decides which tasks are needed, and starts each once its dependencies are done. */
export class Scheduler {
  private readonly ready = new Line<Task>()
  /** Ready tasks that will not start, since a dependency has no result. */
  private readonly blocked = new Map<Task, Blocked>()
  /** Tasks that have started and are not waiting for another. */
  private admitted = 0
  /** Quick cells are admitted in bulk, so that their claims and lookups batch. Slow ones are left for other runs to share. */
  private ahead = 0
  private underWay = 0
  private pumping = false
  private idle: (() => void) | undefined

  constructor(private readonly pass: Pass) {}

  /** Resolves when all have a result. Rejects, once none is still under way, if one cannot have one. */
  evaluate(tasks: readonly Task[]): Promise<void> {
    return new Promise((resolve, reject) => {
      const waiter: Waiter = {
        pending: 0,
        blocked: undefined,
        wake: () => (waiter.blocked ? reject(waiter.blocked) : resolve()),
      }
      const unplanned: Task[] = []
      this.await(waiter, tasks, unplanned)
      for (const task of unplanned) {
        const deps = this.pass.tasks.depsOf(task)
        if (deps.length === 0) this.ready.push(task)
        else this.await(this.waiterOf(task), deps, unplanned)
      }
      if (unplanned.length > 0) this.pass.run.emit({ type: "queued", count: unplanned.length })
      this.pump()
    })
  }

  /** Lets others start while an admitted task waits. */
  async parked<Value>(waiting: Promise<Value> | Value): Promise<Value> {
    this.park()
    try {
      return await waiting
    } finally {
      this.unpark()
    }
  }

  park(): void {
    this.admitted--
    this.pump()
  }

  unpark(): void {
    this.admitted++
  }

  /** Counts work outside the order of the graph, such as a repair, as an admitted task. */
  async besides(work: () => Promise<void>): Promise<void> {
    this.admitted++
    this.underWay++
    try {
      await work()
    } finally {
      this.ended()
    }
  }

  took(duration: number): void {
    this.ahead = duration < QUICK ? Math.min(this.ahead + 2, MOST_AHEAD) : this.ahead >> 1
  }

  /** Resolves when nothing is under way, not even the dependency of a caller that has given up. */
  drained(): Promise<void> {
    return new Promise((resolve) => {
      this.idle = resolve
      this.pump()
    })
  }

  private waiterOf(task: Task): Waiter {
    const wake = () => {
      if (waiter.blocked) this.blocked.set(task, waiter.blocked)
      this.ready.push(task)
    }
    const waiter: Waiter = { task, pending: 0, blocked: undefined, wake }
    return waiter
  }

  private await(waiter: Waiter, tasks: readonly Task[], unplanned: Task[]): void {
    for (const task of tasks) {
      if (task.state === "idle" && task.verdict === "cached") {
        task.state = "done"
        this.pass.run.tally.cached(task, false, false)
      } else if (task.state === "idle") {
        task.state = "demanded"
        unplanned.push(task)
      }
      if (task.state === "failed") waiter.blocked ??= task.error as Blocked
      if (task.state !== "demanded") continue
      waiter.pending++
      if (task.waiters) task.waiters.push(waiter)
      else task.waiters = [waiter]
    }
    if (waiter.pending === 0) waiter.wake()
  }

  private pump(): void {
    if (this.pumping) return
    this.pumping = true
    const { pass } = this
    while (this.ready.length > 0 && (pass.stopped || this.admitted < pass.run.jobs + this.ahead)) {
      const task = this.ready.shift()!
      const blocked = this.blocked.get(task) ?? pass.stopped
      if (blocked) this.finish(task, blocked)
      else void this.start(task)
    }
    this.pumping = false
    if (this.underWay === 0) this.idle?.()
  }

  private async start(task: Task): Promise<void> {
    this.admitted++
    this.underWay++
    let blocked: Blocked | undefined
    try {
      await this.pass.producer.settle(task)
    } catch (thrown) {
      blocked = this.pass.fail(task, thrown)
    }
    this.finish(task, blocked)
    this.ended()
  }

  private ended(): void {
    this.admitted--
    this.underWay--
    this.pump()
  }

  private finish(task: Task, blocked: Blocked | undefined): void {
    task.state = blocked ? "failed" : "done"
    task.error = blocked
    // Now that it is back, what is above it can be checked.
    if (task.trusted && !blocked && !task.shaky) this.pass.needsAnother = true
    // What is surveyed from now on can be checked against its result; what failed stays in doubt.
    task.shaky &&= blocked !== undefined
    for (const waiter of task.waiters ?? []) {
      waiter.blocked ??= blocked
      if (--waiter.pending === 0) waiter.wake()
    }
    task.waiters = undefined
  }
}
