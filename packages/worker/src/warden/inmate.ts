import { join } from "node:path"
import type { Shortage } from "./memory.ts"
import type { Charge, Ending } from "./orders.ts"
import { endPrograms, type Trail } from "./programs.ts"
import { readOrNothing } from "./read-or-nothing.ts"

/** Milliseconds after which a thread that has not closed may be waiting for a program. */
const PROMPT = 50
/** A thread that is inside a native call cannot be ended, and is left behind after this many milliseconds. */
const PATIENCE = 1000
/** Or after this many, while memory is short: the jobs that run next would be blamed for what it holds. */
const LONG_PATIENCE = 30_000

/** A worker, from the warden's side. */
export class Inmate implements Trail {
  readonly mark: string
  readonly limit: number | undefined
  /** Undefined for a thread. */
  readonly pid: number | undefined
  readonly ended: Promise<Ending>
  children: readonly number[] = []
  private readonly ending: Ending
  private readonly doomed = Promise.withResolvers<void>()
  private readonly closed = Promise.withResolvers<true>()
  private stillShort = () => false
  private thread: Worker | undefined
  /** The folder of its thread under /proc. */
  private task: string | undefined

  constructor(charge: Charge) {
    this.mark = charge.mark
    this.limit = charge.limit
    this.ending = { mark: charge.mark }
    if ("pid" in charge) this.pid = charge.pid
    else this.start(charge.port, charge.env)
    this.ended = this.doomed.promise.then(() => this.finish())
  }

  /** Notes a thread's own programs, which the mark misses if they overwrite their environment. */
  countChildren(): void {
    const listed = this.task && readOrNothing(`/proc/${this.task}/children`)
    if (listed !== undefined) this.children = (listed.match(/\d+/g) ?? []).map(Number)
  }

  end(): void {
    this.countChildren()
    this.thread?.terminate()
    this.doomed.resolve()
  }

  evict(shortage: Shortage, stillShort: () => boolean): Promise<Ending> {
    this.ending.shortage = shortage
    this.stillShort = stillShort
    this.end()
    return this.ended
  }

  private start(port: MessagePort, env: Record<string, string>): void {
    const thread = new Worker(join(import.meta.dir, "../thread-main.ts"), { env: { ...env, [this.mark]: "1" } })
    thread.postMessage({ port, mark: this.mark }, [port])
    thread.addEventListener("message", ({ data }) => {
      this.task ??= data
    })
    thread.addEventListener("error", ({ message }) => {
      this.ending.crash = message
    })
    thread.addEventListener("close", (event) => {
      this.ending.code = (event as CloseEvent).code
      this.closed.resolve(true)
      this.doomed.resolve()
    })
    this.thread = thread
  }

  private async finish(): Promise<Ending> {
    if (this.thread && !(await this.closesWithin(PROMPT))) {
      await sweep(this)
      const start = performance.now()
      while (!(await this.closesWithin(PATIENCE)) && this.stillShort() && performance.now() - start < LONG_PATIENCE);
      this.children = []
      this.countChildren()
    }
    // A worker process has the mark itself, but not every system shows it.
    if (this.pid && this.ending.shortage) this.children = [this.pid]
    await sweep(this)
    return this.ending
  }

  private closesWithin(milliseconds: number): Promise<unknown> {
    return Promise.race([this.closed.promise, Bun.sleep(milliseconds)])
  }
}

let next: { readonly trails: Trail[]; readonly done: Promise<void> } | undefined

/** Workers mostly end together, and then share one walk over the machine's processes. */
function sweep(trail: Trail): Promise<void> {
  next ??= {
    trails: [],
    done: Bun.sleep(1).then(async () => {
      const { trails } = next!
      next = undefined
      await endPrograms(trails)
      // Without this, the allocator keeps a closed thread's memory for up to half a second.
      Bun.gc(true)
    }),
  }
  next.trails.push(trail)
  return next.done
}
