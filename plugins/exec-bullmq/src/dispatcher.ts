import { leaveProbe, type Probe } from "@further/cluster-kit"
import type { Content } from "@further/memo"
import { FurtherError } from "@further/params"
import { unpackError } from "@further/worker"
import { BEATS, Broker, briefly, type Settings } from "./broker.ts"
import { Mailbox } from "./mailbox.ts"
import { type Parcel, queueOf, type ToCaller, type ToWorker, toText } from "./messages.ts"
import type { Step } from "./step.ts"

/** A job in the queue, as its caller knows it. */
interface Sent {
  readonly id: string
  readonly queue: string
  /** Of each strand, the step that is under way or comes next. */
  readonly steps: Set<Step>
  worker: string | undefined
  /** Rounds since a worker last spoke of it, and rounds that the queue has been without it. */
  silent: number
  absent: number
}

interface Progress {
  readonly step: Step
  sent?: Sent | undefined
  started?: boolean
  deaths: number
  refusals: number
}

/** How many jobs may wait in one queue. The rest wait here, until it is known how long they take. */
const MOST_WAITING = 32
/** Quick steps share a job, up to this much work in milliseconds, and this many strands. */
const PARCEL_TIME = 20
const PARCEL_SIZE = 128
const MOST_DEATHS = 3

/** Puts steps in the queue, passes on what workers say of them, and sends again what a worker or the server has lost. */
export class Dispatcher {
  private readonly live = new Map<number, Progress>()
  private readonly backlogs = new Map<string, Set<Step>>()
  private readonly sent = new Map<string, Sent>()
  private readonly waiting = new Map<string, Set<Sent>>()
  /** By cell, a guess in milliseconds that is quick to rise. */
  private readonly durations = new Map<string, number>()
  private readonly warned = new Set<string>()
  private readonly mailbox: Mailbox<ToCaller, ToWorker>
  private readonly chores = new Set<Promise<unknown>>()
  private readonly timer: ReturnType<typeof setInterval>
  private pumping = false
  private checking = false
  private count = 0

  private constructor(
    private readonly broker: Broker,
    private readonly probe: Probe,
  ) {
    this.mailbox = new Mailbox(broker, (message, from) => this.hear(message, from))
    this.timer = setInterval(() => this.check(), broker.settings.beat).unref()
  }

  static async open(settings: Settings, content: Content): Promise<Dispatcher> {
    const broker = await Broker.open(settings, 1)
    try {
      const dispatcher = new Dispatcher(broker, await leaveProbe(content))
      await dispatcher.mailbox.ready()
      return dispatcher
    } catch (thrown) {
      await broker.close()
      throw thrown
    }
  }

  submit(step: Step): void {
    if (this.live.size === 0) this.warned.clear()
    this.live.getOrInsert(step.id, { step, deaths: 0, refusals: 0 })
    const queue = queueOf(step.tags)
    if (!this.backlogs.has(queue)) this.chore(this.warnIfUnheard(queue, step))
    this.backlogs.getOrInsertComputed(queue, () => new Set()).add(step)
    this.pump()
  }

  hasStarted({ id }: Step): boolean {
    return this.live.get(id)?.started === true
  }

  /** A step has ended. With `goesOn`, its worker has moved to the next. */
  ended(step: Step, duration: number | undefined, goesOn = false): void {
    const sent = this.live.get(step.id)?.sent
    this.live.delete(step.id)
    sent?.steps.delete(step)
    if (duration !== undefined)
      this.durations.set(step.cell, Math.max(duration, (this.durations.get(step.cell) ?? 0) * 0.9))
    if (!goesOn || !step.next || !sent) return
    this.live.set(step.next.id, { step: step.next, sent, deaths: 0, refusals: 0 })
    sent.steps.add(step.next)
  }

  /** Takes a step back, and cancels it if it is running. */
  withdraw(step: Step): void {
    const sent = this.live.get(step.id)?.sent
    this.ended(step, undefined)
    this.backlogs.get(queueOf(step.tags))?.delete(step)
    if (sent?.worker) void this.mailbox.send(sent.worker, { type: "cancel", id: step.id })
    else if (sent?.steps.size === 0) {
      this.retire(sent)
      this.chore(this.broker.queue(sent.queue).remove(sent.id))
    }
  }

  async close(): Promise<void> {
    clearInterval(this.timer)
    for (const { step } of this.live.values()) this.withdraw(step)
    await briefly(Promise.all(this.chores))
    await Promise.all([this.mailbox.close(), this.probe.remove()])
    await this.broker.close()
  }

  /** What fails here is made up for by `check`. */
  private chore(doing: Promise<unknown>): void {
    const done: Promise<unknown> = doing.catch(() => {}).finally(() => this.chores.delete(done))
    this.chores.add(done)
  }

  private pump(): void {
    if (this.pumping) return
    this.pumping = true
    setImmediate(() => {
      this.pumping = false
      for (const [queue, backlog] of this.backlogs) {
        const waiting = this.waiting.getOrInsertComputed(queue, () => new Set())
        const jobs = []
        while (backlog.size > 0 && waiting.size < MOST_WAITING) {
          const { steps, full } = this.pack(backlog)
          // While another job waits for a worker, this one may as well fill up.
          if (!full && waiting.size > 0) break
          for (const step of steps) backlog.delete(step)
          const id = `${this.mailbox.address}-${this.count++}`
          const sent: Sent = { id, queue, steps, worker: undefined, silent: 0, absent: 0 }
          const strands = Array.from(sent.steps, (step) => toText(step.strand()))
          for (const step of sent.steps) this.live.get(step.id)!.sent = sent
          this.sent.set(id, sent)
          waiting.add(sent)
          const data: Parcel = { caller: this.mailbox.address, probe: this.probe.hash, strands }
          jobs.push({ name: sent.steps.values().next().value!.cell, data, opts: { jobId: id } })
        }
        if (jobs.length > 0) this.chore(this.broker.queue(queue).addBulk(jobs))
      }
    })
  }

  private pack(backlog: ReadonlySet<Step>): { steps: Set<Step>; full: boolean } {
    const steps = new Set<Step>()
    let time = 0
    for (const first of backlog) {
      for (let step: Step | undefined = first; step; step = step.next)
        time += step.waits ? Infinity : (this.durations.get(step.cell) ?? Infinity)
      if (steps.size > 0 && (time > PARCEL_TIME || steps.size === PARCEL_SIZE)) break
      steps.add(first)
    }
    return { steps, full: time > PARCEL_TIME || steps.size === PARCEL_SIZE }
  }

  private hear(message: ToCaller, worker: string): void {
    const reply = (answer: ToWorker) => void this.mailbox.send(worker, answer)
    if ("id" in message) {
      const progress = this.live.get(message.id)
      const current = progress?.sent?.worker === worker
      if (current && message.type === "started") progress.started = true
      if (current) progress.step.hear(message, reply)
      else if (message.type === "started" || message.type === "ask") reply({ type: "cancel", id: message.id })
      return
    }
    if (message.type === "begun") return
    if (message.type === "holding" && message.asks) reply({ type: "here" })
    for (const id of message.parcels) {
      const sent = this.sent.get(id)
      if (!sent) {
        if (message.type === "holding") reply({ type: "drop", parcel: id })
      } else if (message.type === "holding") {
        Object.assign(sent, { worker, silent: 0 })
        if (this.waiting.get(sent.queue)!.delete(sent)) this.pump()
      } else if (message.type === "ended") this.retire(sent)
      else this.chore(this.refused(Object.assign(sent, { worker, silent: 0 }), unpackError(message.error)))
    }
  }

  /** A step gets a second chance, since `gc` may have taken the probe of a session that has been open for long. */
  private async refused(sent: Sent, error: unknown): Promise<void> {
    for (const step of sent.steps) if (this.live.get(step.id)!.refusals++ > 0) step.fail(error)
    if (sent.steps.size > 0) await this.probe.renew().catch(() => {})
    if (this.sent.has(sent.id)) this.retire(sent)
  }

  /** Forgets a job, and sends what is left of it again. */
  private retire(sent: Sent): void {
    this.sent.delete(sent.id)
    this.waiting.get(sent.queue)!.delete(sent)
    for (const step of sent.steps) {
      Object.assign(this.live.get(step.id)!, { sent: undefined, started: false })
      this.backlogs.get(sent.queue)!.add(step)
    }
    this.pump()
  }

  private check(): void {
    if (this.checking || this.sent.size === 0) return
    this.checking = true
    const { server } = this.broker.settings
    const checks = Array.from(
      Map.groupBy(this.sent.values(), ({ queue }) => queue),
      (entry) => this.checkQueue(...entry),
    )
    Promise.all(checks)
      .then(
        () => this.warned.delete(server),
        () =>
          this.warn(server, this.live.values().next().value?.step, `${server} does not answer; the run waits for it`),
      )
      .finally(() => (this.checking = false))
  }

  /** A job is lost when the queue no longer has it, and no worker says that it does. */
  private async checkQueue(queue: string, jobs: readonly Sent[]): Promise<void> {
    const [ids, unread] = await Promise.all([
      this.broker.queue(queue).getRanges(["waiting", "active"], 0, -1),
      this.broker.queue(this.mailbox.address).getWaitingCount(),
    ])
    const present = new Set(ids)
    for (const sent of jobs) {
      // Word of it may be among the letters not read yet.
      if (unread === 0) sent.silent++
      sent.absent = present.has(sent.id) ? 0 : sent.absent + 1
      if (this.sent.has(sent.id) && sent.absent >= 2 && sent.silent >= (sent.worker ? BEATS : 2)) this.lose(sent)
    }
    if (jobs.every(({ worker, silent }) => (worker ? silent >= BEATS : silent >= 1)))
      await this.warnIfUnheard(queue, jobs.flatMap(({ steps }) => [...steps])[0])
  }

  private lose(sent: Sent): void {
    for (const step of sent.steps) {
      const progress = this.live.get(step.id)!
      if (!progress.started) continue
      if (++progress.deaths < MOST_DEATHS)
        step.notice(`a worker was lost while it ran ${step.cell}, which starts again`)
      else {
        const message = `${MOST_DEATHS} workers were lost while they ran ${step.cell}`
        step.fail(
          new FurtherError("cell", { message, hint: "look at their logs, and their limits of time and memory" }),
        )
      }
    }
    this.retire(sent)
    if (sent.worker) this.chore(this.mailbox.clearIfGone(sent.worker))
  }

  private async warnIfUnheard(queue: string, step: Step | undefined): Promise<void> {
    if (!step || (await this.broker.isListenedTo(queue))) return void this.warned.delete(queue)
    const { tags } = step
    const [which, flags] = tags.length > 0 ? [` with the tags ${tags.join(", ")}`, ` --tags ${tags}`] : ["", ""]
    const message = `no worker${which} is listening on ${this.broker.settings.server}, so the run waits`
    this.warn(queue, step, `${message}\n  start one: bun further worker${flags}`)
  }

  private warn(topic: string, step: Step | undefined, message: string): void {
    if (!this.warned.has(topic)) step?.notice(message)
    this.warned.add(topic)
  }
}
