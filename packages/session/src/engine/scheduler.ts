import { litter } from "@further/params/internal"
import { inKeyOrder, WORTH_ORDERING } from "./key-order.ts"
import type { Holding } from "./leases.ts"
import type { Pass } from "./pass.ts"
import { Line } from "./slots.ts"
import { type Blocked, type Task, type Waiter, waitersOf } from "./task.ts"

/** The most tasks that are claimed ahead of those that run. */
const MOST_AHEAD = 2048
/** A `make` quicker than this, in milliseconds, costs less than claiming it alone would. */
const QUICK = 2
/** Fewer quick tasks than this are produced one by one. */
const SMALLEST_BULK = 32

/** Decides which tasks are needed, and starts each once its dependencies are done. */
export class Scheduler {
  private readonly ready = new Line<Task>()
  /** How many at the head of `ready` are in the order of their keys. */
  private ordered = 0
  /** Claimed in bulk, and ours to make. */
  private readonly cleared = new Line<Holding>()
  /** Handed back by a claim in bulk. */
  private readonly singles = new Line<Task>()
  private clearing = false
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
      if (Array.isArray(task.waiters)) task.waiters.push(waiter)
      else task.waiters = task.waiters ? [task.waiters, waiter] : waiter
    }
    if (waiter.pending === 0) waiter.wake()
  }

  private pump(): void {
    if (this.pumping) return
    this.pumping = true
    while (this.startNext());
    this.pumping = false
    if (this.underWay === 0) this.idle?.()
  }

  /** False when nothing can start now. */
  private startNext(): boolean {
    const { pass, ready, cleared, singles } = this
    const { jobs, mode, committer } = pass.run
    if (cleared.length > 0) {
      // Workers take quick jobs in batches, but on this thread one that starts early would only queue.
      if (!pass.stopped && this.admitted >= jobs + (mode === "inline" ? 0 : this.ahead)) return false
      const holding = cleared.shift()!
      if (!pass.stopped) void this.start(holding.task, holding)
      else {
        holding.end(undefined, committer)
        this.finish(holding.task, pass.stopped)
      }
      return true
    }
    if (this.clearing || ready.length + singles.length === 0) return false
    if (!pass.stopped && this.admitted >= jobs + this.ahead) return false
    if (singles.length === 0 && !pass.stopped && this.ahead >= SMALLEST_BULK && ready.length >= SMALLEST_BULK) {
      const tasks = this.takeBulk()
      if (tasks.length > 0) {
        void this.clear(tasks)
        return false
      }
    }
    const task = singles.shift() ?? this.takeReady()
    const blocked = this.blocked.get(task) ?? pass.stopped
    if (blocked) this.finish(task, blocked)
    else void this.start(task, undefined)
    return true
  }

  private takeReady(): Task {
    if (this.ordered > 0) this.ordered--
    return this.ready.shift()!
  }

  /** Those that do not suit go to `singles`. */
  private takeBulk(): Task[] {
    const { ready } = this
    if (this.ordered === 0 && ready.length >= WORTH_ORDERING) {
      ready.reorder(inKeyOrder)
      this.ordered = ready.length
    }
    const tasks: Task[] = []
    for (let left = Math.min(this.ahead, ready.length); left > 0; left--) {
      const task = this.takeReady()
      if (this.pass.bulk.suits(task) && !this.blocked.has(task)) tasks.push(task)
      else this.singles.push(task)
    }
    return tasks
  }

  private async clear(tasks: readonly Task[]): Promise<void> {
    this.clearing = true
    this.underWay++
    const { cleared, others } = await this.pass.bulk.clear(tasks)
    for (const holding of cleared) this.cleared.push(holding)
    for (const task of others) this.singles.push(task)
    this.clearing = false
    this.underWay--
    this.pump()
  }

  private async start(task: Task, holding: Holding | undefined): Promise<void> {
    const { pass } = this
    this.admitted++
    this.underWay++
    let blocked: Blocked | undefined
    try {
      await (holding ? pass.producer.makeNew(task) : pass.producer.settle(task))
    } catch (thrown) {
      blocked = pass.fail(task, thrown)
    }
    holding?.end(blocked ? undefined : task.row, pass.run.committer)
    this.finish(task, blocked)
    litter(3000)
    this.ended()
  }

  private ended(): void {
    this.admitted--
    this.underWay--
    this.pump()
  }

  private finish(task: Task, blocked: Blocked | undefined): void {
    task.state = blocked ? "failed" : "done"
    if (blocked) task.error = blocked
    // Now that it is back, what is above it can be checked.
    if (task.trusted && !blocked && !task.shaky) this.pass.needsAnother = true
    // What is surveyed from now on can be checked against its result; what failed stays in doubt.
    task.shaky &&= blocked !== undefined
    for (const waiter of waitersOf(task)) {
      waiter.blocked ??= blocked
      if (--waiter.pending === 0) waiter.wake()
    }
    task.waiters = undefined
  }
}
