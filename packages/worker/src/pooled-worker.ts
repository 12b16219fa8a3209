import { FurtherError, messageOf, type Problem } from "@further/params/internal"
import { MakeFailed, usersFrames } from "@further/session/internal"
import type { Errand, Line } from "./errand.ts"
import { packError, unpackError } from "./errors.ts"
import { linger, sharesFreed } from "./lingering-shares.ts"
import { type FromWorker, PROTOCOL, type Reply, type Setup, STALLED, type ToWorker } from "./messages.ts"
import type { Shortage } from "./warden/memory.ts"

/** Milliseconds that a cancelled `make` has to clean up, before its worker is killed. */
const GRACE = 500

/** A running worker, from the caller's side. */
export interface Link {
  send(message: ToWorker): void
  /** Whether the worker should keep the caller's process alive. */
  hold(held: boolean): void
  /** Ends the worker whatever it is doing, and resolves when it is gone. It never rejects. */
  kill(): Promise<void>
}

/** What a link reports. Neither may be called before the link has been returned. */
export interface LinkListener {
  receive(message: FromWorker): void
  /** After its last message. A `FurtherError` is passed on as it is. */
  ended(cause: Problem | FurtherError | Shortage): void
}

/** Starts one worker of a pool. */
export type Spawner = (listener: LinkListener, setup: Setup) => Link

/** What a worker tells its pool. */
export interface Supervisor {
  /** These have not failed, and need another worker. */
  requeue(errands: readonly Errand[]): void
  took(errand: Errand, duration: number): void
  /** It may have room, or be gone. */
  changed(): void
  failedToStart(error: unknown): void
  /** Whether memory that ran out can only have gone to this job, or without one, to starting workers. */
  isToBlame(errand: Errand | undefined): boolean
  /** Memory ran out while this job ran, so it must run again with no other beside it. */
  suspect(errand: Errand): void
}

interface Held extends Line {
  readonly id: number
  readonly errand: Errand
  /** How many of its questions wait for other jobs. */
  waiting: number
  /** The worker has said something about it, so it has had the thread. */
  begun: boolean
  killer?: ReturnType<typeof setTimeout>
  /** Set when it has ended for the engine, but may still be using its shares of named pools. */
  freeShares?: () => void
}

/** One worker of a pool. It computes one job at a time, and may hold others that wait for the caller. */
export class PooledWorker implements LinkListener {
  state: "starting" | "ready" | "gone" = "starting"
  /** Resolves once it is gone for good. */
  killed: Promise<void> | undefined
  private readonly link: Link
  private readonly held = new Map<number, Held>()
  /** The jobs that do not wait, in the order that they run. */
  private readonly active = new Set<Held>()
  /** Replies that would wake a job while another computes. */
  private readonly withheld: Reply[] = []
  /** The job that the worker last spoke of. */
  private latest: Held | undefined
  private watch: ReturnType<typeof setTimeout> | undefined
  private count = 0

  constructor(
    spawn: Spawner,
    setup: Setup,
    private readonly pool: Supervisor,
  ) {
    this.link = spawn(this, setup)
    this.link.send({ type: "hello", protocol: PROTOCOL, setup })
  }

  get busy(): boolean {
    return this.active.size > 0
  }

  get load(): number {
    return this.held.size
  }

  /** It has been given a job, and may hold memory from that. */
  get used(): boolean {
    return this.count > 0
  }

  /** Whether it holds this job, which waits for other jobs and has no answer yet. */
  keepsWaiting(errand: Errand): boolean {
    const held = this.held.values().find((one) => one.errand === errand)
    return held !== undefined && held.waiting > this.withheld.filter(({ id }) => id === held.id).length
  }

  hold(held: boolean): void {
    this.link.hold(held)
  }

  run(errands: readonly Errand[]): void {
    const tickets = errands.map((errand) => {
      const held: Held = {
        id: ++this.count,
        errand,
        waiting: 0,
        begun: false,
        waits: () => this.waits(held),
        reply: (reply) => this.reply(held, reply),
      }
      this.held.set(held.id, held)
      this.active.add(held)
      return errand.ticket(held.id)
    })
    this.link.send({ type: "run", tickets })
    if (errands.length > 1) this.watchBatch()
  }

  /** Passes on withheld replies, until one of them sets a job computing. */
  resume(): void {
    while (!this.busy && this.withheld.length > 0) {
      const reply = this.withheld.shift()!
      const held = this.held.get(reply.id)
      if (!held) continue
      if (--held.waiting === 0) this.active.add(held)
      this.link.send(reply)
    }
  }

  /** Cancels the jobs whose signal has aborted. */
  cancelAborted(): void {
    for (const held of this.held.values()) {
      const { signal } = held.errand.host
      if (signal.aborted) this.cancel(held, signal.reason)
    }
  }

  receive(message: FromWorker): void {
    if (this.state === "gone") return
    if (message.type === "ready") {
      this.state = "ready"
      this.pool.changed()
    } else if (message.type === "broken") this.broken(unpackError(message.error))
    else if (message.type === "declined") this.takeBack(message.ids.flatMap((id) => this.held.get(id) ?? []))
    else {
      const held = this.held.get(message.id)
      if (!held) return
      this.latest = held
      held.begun = true
      try {
        held.errand.receive(message, held)
      } catch (thrown) {
        this.cancel(held, thrown)
      }
      if (message.type === "done") this.pool.took(held.errand, message.duration)
      if (message.type === "done" || message.type === "failed") this.drop(held)
    }
  }

  ended(cause: Problem | FurtherError | Shortage): void {
    if (this.state === "gone") return
    if ("used" in cause) this.ranShort(cause)
    else if (this.state !== "starting") this.lose(new MakeFailed(errorOf("cell", cause, "")))
    else this.broken(errorOf("service", cause, "a worker could not start: "))
  }

  /** Ends the worker, and fails all of its jobs. */
  close(reason?: unknown): void {
    for (const { errand } of this.held.values()) errand.fail(reason)
    this.kill()
  }

  private ranShort(shortage: Shortage): void {
    const held = this.suspect()
    const computed = held?.begun && this.active.has(held)
    if (this.state === "starting" ? this.pool.isToBlame(undefined) : computed && this.pool.isToBlame(held.errand)) {
      this.ended(outOfMemory(shortage, this.state === "starting" ? "start fewer with --jobs" : "let it use less"))
      return
    }
    if (held) this.pool.suspect(held.errand)
    this.evacuate([...this.held.values()])
  }

  private broken(thrown: unknown): void {
    if (this.state === "starting") {
      this.kill()
      // As an error of the service, it stops the run, where each further job would only start another such worker.
      const problems =
        thrown instanceof FurtherError ? thrown.problems : `a worker could not start: ${messageOf(thrown)}`
      this.pool.failedToStart(new FurtherError("service", problems, { cause: thrown }))
      return
    }
    const message = `an error was thrown where no make awaits it: ${messageOf(thrown)}`
    if (this.held.size === 0) console.warn(`warning: ${message}\n${usersFrames(thrown)}`.trimEnd())
    this.lose(new MakeFailed(new FurtherError("cell", message, { cause: thrown })))
  }

  /** The job that most likely has the thread. One that counts as waiting may have gone on without its answer. */
  private suspect(): Held | undefined {
    const [first] = this.active
    if (first?.begun) return first
    return (this.latest && this.held.get(this.latest.id)) ?? first ?? [...this.held.values()].at(-1)
  }

  /** Fails one job, and has the others run elsewhere. */
  private lose(error: unknown, blamed: Held | undefined = this.suspect()): void {
    if (this.state === "gone") return
    if (blamed) this.keepShares(blamed)
    blamed?.errand.fail(error)
    this.evacuate([...this.held.values()].filter((held) => held !== blamed))
  }

  private evacuate(others: readonly Held[]): void {
    for (const { errand, killer } of others) if (killer) errand.fail(errand.host.signal.reason)
    this.kill()
    this.pool.requeue(others.flatMap(({ errand, killer }) => (killer ? [] : errand)))
  }

  private kill(): void {
    this.state = "gone"
    clearTimeout(this.watch)
    this.killed ??= this.link.kill()
    for (const { killer, freeShares } of this.held.values()) {
      clearTimeout(killer)
      if (freeShares) void this.killed.then(freeShares)
    }
    this.held.clear()
    this.active.clear()
  }

  private keepShares(held: Held): void {
    const { pools } = held.errand.host.cell
    if (pools && this.active.has(held)) held.freeShares ??= linger(pools)
  }

  private cancel(held: Held, reason: unknown): void {
    if (held.killer) return
    this.keepShares(held)
    this.link.send({ type: "cancel", id: held.id, reason: packError(reason) })
    held.killer = setTimeout(() => {
      const [computing] = this.active
      if (!computing || computing.killer || computing !== this.latest) return this.lose(reason, held)
      // It cannot answer while another job has the thread, which must not die for it.
      held.errand.fail(reason)
      held.killer!.refresh()
    }, GRACE)
  }

  private waits(held: Held): void {
    if (!this.held.has(held.id) || held.waiting++ > 0) return
    if (this.active.delete(held)) this.takeBack([...this.active].filter(({ id }) => id > held.id))
  }

  private reply(held: Held, reply: Reply): void {
    if (!this.held.has(held.id)) return
    if (!reply.waited) {
      this.link.send(reply)
      return
    }
    const withhold = () => {
      this.withheld.push(reply)
      this.pool.changed()
    }
    const freed = sharesFreed(held.errand.host.cell.pools)
    if (freed) void freed.then(withhold)
    else withhold()
  }

  private drop(held: Held): void {
    clearTimeout(held.killer)
    held.freeShares?.()
    this.held.delete(held.id)
    this.active.delete(held)
    if (this.busy) return
    clearTimeout(this.watch)
    this.pool.changed()
  }

  private takeBack(unstarted: readonly Held[]): void {
    for (const held of unstarted) this.drop(held)
    this.pool.requeue(unstarted.map(({ errand }) => errand))
  }

  /** Jobs that are batched behind one that turns out slow should not wait for it. */
  private watchBatch(): void {
    let before: Held | undefined
    let looks = 0
    const look = () => {
      const [first, ...behind] = this.active
      if (behind.length === 0) return
      looks = first === this.latest && first === before ? looks + 1 : 0
      before = first === this.latest ? first : undefined
      // By the first look after it began, the worker has said all that it will. By the second, that has been read.
      if (looks === 2) this.takeBack(behind)
      else this.watch = setTimeout(look, STALLED).unref()
    }
    clearTimeout(this.watch)
    this.watch = setTimeout(look, STALLED).unref()
  }
}

function outOfMemory({ used, limit }: Shortage, advice: string): Problem {
  const size = (bytes: number) => `${Math.round(bytes / 2 ** 20)} MiB`
  return limit === undefined
    ? {
        message: `it ran out of memory: the run used ${size(used)}, and the machine or container had almost none left`,
        hint: `${advice}, free some memory, or set a limit of your own with \`memory\` in the config`,
      }
    : {
        message: `it ran out of memory: the run used ${size(used)}, and its limit is ${size(limit)}`,
        hint: `${advice}, or raise \`memory\` in the config`,
      }
}

function errorOf(kind: "cell" | "service", cause: Problem | FurtherError, prefix: string): FurtherError {
  return cause instanceof FurtherError ? cause : new FurtherError(kind, { ...cause, message: prefix + cause.message })
}
