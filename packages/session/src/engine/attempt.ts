import type { Cell, Contributions } from "@further/cell/internal"
import type { Edge, Targets, Values } from "@further/graph/internal"
import type { BlobReader, Content } from "@further/memo/internal"
import { type Codecs, decode, FurtherError, makeRoom } from "@further/params/internal"
import { InstanceInfo } from "../events.ts"
import type { Delivery, Input, Job, JobHost, Made } from "../job/job.ts"
import type { Moment } from "./pacer.ts"
import type { Pass } from "./pass.ts"
import type { Place } from "./placement.ts"
import { Deadline, GRACE } from "./retrying.ts"
import { rowOfDone, type Task } from "./task.ts"
import type { Answer } from "./traces.ts"

/** With the handle that `make` gets for it. */
const BYTES_PER_INPUT = 120

export function deliveryOf(edge: Edge, { instances, labels }: Targets, pass: Pass, rowFor = rowOfDone): Delivery {
  if (edge.kind === "skip") return { kind: "skipped", fallback: edge.fallback }
  makeRoom(BYTES_PER_INPUT * instances.length)
  const inputs = instances.map(({ id }, index) => ({ id, row: rowFor(pass.tasks.withId(id)), axes: labels?.[index] }))
  return { kind: edge.many ? "many" : "one", inputs }
}

/** One try at one job: the engine's side of a running `make`. */
export class Attempt implements JobHost {
  readonly cell: Cell
  readonly content: Content
  readonly codecs: Codecs
  readonly folders: JobHost["folders"]
  readonly signal: AbortSignal
  readonly jobs: number
  /** What `make` asked for, in the order that it was answered. */
  readonly answers: Answer[] = []
  /** Ends the attempt without waiting for its `make`. */
  abandon: (reason: unknown) => void = () => {}

  private readonly ownSignal: AbortSignal | undefined
  private readonly deadline: Deadline | undefined
  /** A failure beneath that `make` may have caught. Its result would hide that, so it is not kept. */
  private spoilt: { readonly by: unknown } | undefined
  private errands: Set<Promise<unknown>> | undefined
  /** Milliseconds of its duration in which `make` only waited for other cells, which a crash would not waste. */
  idle = 0
  private waitingSince: Moment | undefined
  private holdsSlot = false
  private parked = false
  private over = false
  private wave = 0
  private answeredInWave = false

  constructor(
    private readonly task: Task,
    private readonly pass: Pass,
    private readonly place: Place,
    private readonly announce: () => void,
  ) {
    const { run } = pass
    const { cell, project } = task.instance.cell
    this.cell = cell
    this.content = run.store.content
    this.codecs = run.trust.codecsOf(project.name)
    this.folders = run.folders
    this.jobs = run.jobs
    this.ownSignal = run.signalOf(task)
    this.ownSignal?.addEventListener("abort", this)
    const signal = this.ownSignal ?? run.signal
    this.deadline = cell.timeout === undefined ? undefined : new Deadline(cell.timeout, signal)
    this.signal = this.deadline?.signal ?? signal
  }

  /** Hears its own signal abort. */
  handleEvent(): void {
    const stopped = this.pass.stop("it was cancelled")
    setTimeout(() => this.abandon(stopped), GRACE).unref()
  }

  /** `keep` must hand the result to the committer, since `end` follows. */
  async run(job: Job, keep: (made: Made) => Promise<void> | void): Promise<void> {
    const { pass } = this
    for (const { slots, amount } of this.place.shares) {
      const waiting = slots.acquire(amount)
      // While it waits for a pool, cells that need none may run.
      if (waiting) await (this.cell.pools ? pass.scheduler.parked(waiting) : waiting)
    }
    this.holdsSlot = true
    try {
      if (pass.stopped) throw pass.stopped
      pass.attempts.set(this, this)
      const made = await new Promise<Made>((resolve, reject) => {
        this.abandon = reject
        this.place.executor.run(job, this).then(resolve, reject)
      })
      while (this.errands?.size) await Promise.allSettled(this.errands)
      if (this.spoilt) throw this.spoilt.by
      const keeping = keep(made)
      if (keeping) await keeping
    } catch (thrown) {
      throw this.spoilt ? this.spoilt.by : thrown
    }
  }

  get stopping(): AbortSignal {
    return this.pass.stopping
  }

  started(): void {
    if (this.pass.stopped) throw this.pass.stopped
    this.deadline?.start(this.abandon)
    this.announce()
  }

  turn(): Promise<void> | undefined {
    return this.over || !this.place.executor.sharesThread ? undefined : this.pass.run.pacer.turn(this)
  }

  returned(duration: number): void {
    this.deadline?.check(duration)
    // A make that left calls unanswered must not hold up the cells that would answer them.
    if (!this.over && !this.errands?.size && this.place.executor.sharesThread)
      this.pass.run.pacer.returned(this, duration - this.idle)
  }

  readerOf({ id, row }: Input, repairing?: () => void): BlobReader {
    const task = this.pass.tasks.withId(id)
    return this.pass.repairs.readerOf(
      task,
      row,
      (repair) => {
        repairing?.()
        return this.errand(repair)
      },
      (by) => {
        this.spoilt ??= { by }
      },
    )
  }

  valuesOf({ id }: Input): Contributions {
    return this.pass.tasks.withId(id).values!
  }

  call(alias: string, values: Values): Promise<Delivery> {
    const { task, pass } = this
    const edge = task.instance.edges.find((other) => other.alias === alias)!
    return this.errand(async () => {
      const answer = (await pass.traces.call(task, edge, values, this.asking(), pass.producer))!
      const making = pass.repairs.materialize(answer.tasks)
      if (making) await making
      this.answered(answer)
      return deliveryOf(edge, answer.targets, pass)
    })
  }

  sql(sql: string, values: readonly unknown[]): Promise<Record<string, unknown>[]> {
    return this.errand(async () => {
      const answer = await this.pass.traces.query(sql, values, this.asking())
      this.answered(answer)
      return (decode(answer.text) as [string, unknown][][]).map((row) => Object.fromEntries(row))
    })
  }

  log(message: string): void {
    if (!this.over) this.pass.run.tally.logged(this.task, message)
  }

  progress(done: number, total: number): void {
    if (!this.over)
      this.pass.run.emit({ type: "progress", instance: new InstanceInfo(this.task.instance), done, total })
  }

  notice(message: string): void {
    this.pass.run.emit({ type: "notice", message })
  }

  private asking(): number {
    if (this.answeredInWave) this.wave++
    this.answeredInWave = false
    return this.wave
  }

  private answered({ step, tasks }: Answer): void {
    this.answers.push({ step, tasks })
    this.answeredInWave = true
  }

  /** Waits for other tasks on behalf of `make`, which gives up its slot meanwhile. */
  private async errand<Value>(work: () => Promise<Value>): Promise<Value> {
    if (this.over)
      throw new FurtherError("usage", {
        message: "a dependency was called after make had ended",
        hint: "await the call inside make",
      })
    const { run, scheduler } = this.pass
    if (this.holdsSlot) this.giveBack()
    this.holdsSlot = false
    if (!this.parked) {
      this.parked = true
      scheduler.park()
    }
    if (this.place.executor.sharesThread) this.waitingSince ??= run.pacer.now()
    run.pacer.leave(this)
    const working = work().catch((by: unknown) => {
      this.spoilt ??= { by }
      throw by
    })
    this.errands ??= new Set()
    this.errands.add(working)
    try {
      return await working
    } finally {
      this.errands.delete(working)
      if (this.errands.size === 0) await this.resume()
      await this.turn()
      if (this.errands.size === 0 && this.waitingSince) {
        this.idle += run.pacer.idleSince(this.waitingSince)
        this.waitingSince = undefined
      }
    }
  }

  private async resume(): Promise<void> {
    const { scheduler } = this.pass
    if (this.over) return
    for (const { slots, amount } of this.place.shares) await slots.acquire(amount, true)
    if (this.over || this.holdsSlot || this.errands?.size) return this.giveBack()
    this.holdsSlot = true
    this.parked = false
    scheduler.unpark()
  }

  private giveBack(): void {
    for (const { slots, amount } of this.place.shares) slots.release(amount)
  }

  /** Lets the next `make` have the slot and the thread. */
  end(): void {
    const { run, scheduler, attempts } = this.pass
    this.over = true
    this.deadline?.stop()
    this.ownSignal?.removeEventListener("abort", this)
    attempts.delete(this)
    if (this.parked) scheduler.unpark()
    if (this.holdsSlot) this.giveBack()
    run.pacer.leave(this)
  }
}
