import type { Content } from "@further/memo"
import { decode, FurtherError } from "@further/params"
import { type Executor, type Job, type JobHost, type LoadedCell, type NodeOutcome, performNode } from "@further/session"
import { type CellFinder, packError, RemoteHost, type Reply, type Ticket } from "@further/worker"
import { fromText, type Item, type NodeItem, packOutcome, type StepNews, unpackOutcome } from "./messages.ts"

/** What all the work of one worker shares. */
export interface Workshop {
  readonly cells: CellFinder
  readonly content: Content
  readonly folders: JobHost["folders"]
  /** Runs each `make` in another process, so that this one can always show that it is alive. */
  readonly pool: Executor
  readonly jobs: number
  readonly draining: AbortSignal
}

type Ask = Extract<StepNews, { type: "ask" }>

/** A parcel's strands start this many at a time, so that the pool can batch them. */
const WAVE = 64
/** A parcel that has taken this many milliseconds was not as quick as its caller thought. The rest goes back. */
const OVERDUE = 500

/** The work on one parcel. */
export class Shift {
  private readonly dropping = new AbortController()
  private readonly running = new Map<number, { cancel(reason: unknown): void; answered?(reply: Reply): void }>()
  private readonly cancelled = new Set<number>()
  /** By step and question. */
  private readonly asked = new Map<string, { ask: Ask; beats: number }>()

  constructor(
    private readonly shop: Workshop,
    private readonly tell: (news: StepNews) => void,
    private readonly mayHaveRoom: () => void,
  ) {}

  /** It waits for other jobs, which this worker must be free to take. A read that lasts is waiting for a repair. */
  get waits(): boolean {
    return this.asked.values().some(({ ask, beats }) => beats > 0 || ["call", "sql"].includes(ask.what.about))
  }

  async run(strands: readonly string[]): Promise<void> {
    const start = performance.now()
    for (let at = 0; at < strands.length && performance.now() - start < OVERDUE; at += WAVE)
      await Promise.all(strands.slice(at, at + WAVE).map((text) => this.follow(fromText<Item>(text))))
  }

  answered(reply: Reply): void {
    this.asked.delete(`${reply.id} ${reply.question}`)
    this.running.get(reply.id)?.answered?.(reply)
  }

  cancel(id: number): void {
    this.cancelled.add(id)
    this.running.get(id)?.cancel(new FurtherError("interrupted", "it was cancelled"))
  }

  drop(): void {
    this.dropping.abort()
    for (const id of this.running.keys()) this.cancel(id)
  }

  /** Asks again, in case the server has lost a question or its reply. */
  beat(): void {
    for (const open of this.asked.values()) {
      // No worker may be left to run what it waits for.
      if (open.beats > 0 && this.shop.draining.aborted) this.drop()
      else if (open.beats++ > 0) this.tell(open.ask)
    }
  }

  private async follow(items: readonly Item[]): Promise<void> {
    let upstream: NodeOutcome[] = []
    for (const item of items) {
      if (item.type === "settled") {
        upstream.push(unpackOutcome(item))
        continue
      }
      const { id } = item.type === "ticket" ? item.ticket : item
      if (this.dropping.signal.aborted || this.shop.draining.aborted || this.cancelled.has(id)) return
      try {
        if (item.type === "ticket") return await this.runTicket(item.ticket)
        const outcome = await this.runNode(item, upstream)
        if (!("row" in outcome)) return this.tellFailure(packOutcome(id, outcome))
        this.tell(packOutcome(id, outcome))
        upstream = [outcome]
      } finally {
        this.running.delete(id)
        for (const [key, { ask }] of this.asked) if (ask.id === id) this.asked.delete(key)
      }
    }
  }

  private async runTicket(ticket: Ticket): Promise<void> {
    const { id, job } = ticket
    const { content, folders, pool, jobs } = this.shop
    const loaded = this.find(job)
    const send = (message: StepNews) => {
      this.tell(message)
      if (message.type !== "ask") return
      this.asked.set(`${id} ${message.question}`, { ask: message, beats: 0 })
      this.mayHaveRoom()
    }
    const host = new RemoteHost({ ...ticket, jobs }, loaded, { folders, content, send: send as never }, false)
    this.running.set(id, host)
    try {
      const opts = decode(ticket.opts, loaded) as Job["opts"]
      const { stored, reusable, duration } = await pool.run({ ...job, opts }, host)
      const { recorded, blobs, small } = stored!
      const [hashes, bytes] = small ? [[...small.keys()], [...small.values()]] : []
      this.tell({ type: "done", id, recorded, blobs, small: hashes, bytes, reusable, duration })
    } catch (thrown) {
      this.tellFailure({ type: "failed", id, error: packError(thrown) })
    } finally {
      host.end()
    }
  }

  private runNode({ id, node, opts, attempt }: NodeItem, upstream: readonly NodeOutcome[]): Promise<NodeOutcome> {
    const { content, folders, pool, jobs } = this.shop
    const loaded = this.find(node.job)
    const controller = new AbortController()
    const { signal } = controller
    this.running.set(id, { cancel: (reason) => controller.abort(reason) })
    const worker = {
      ...{ loaded, content, folders, jobs, attempt, signal },
      started: () => this.tell({ type: "started", id }),
      log: (message: string) => this.tell({ type: "log", id, message }),
      progress: (done: number, total: number) => this.tell({ type: "progress", id, done, total }),
    }
    const whole = { ...node, job: { ...node.job, opts: decode(opts) as Job["opts"] } }
    return performNode(whole, upstream, worker, (job, host) => pool.run(job, host))
  }

  /** The signal that drains a worker may have reached its processes too, which is no fault of the cell. */
  private tellFailure(news: StepNews): void {
    if (!this.cancelled.has(news.id) && !this.shop.draining.aborted) this.tell(news)
  }

  private find({ cell, code }: Pick<Job, "cell" | "code">): LoadedCell {
    const loaded = this.shop.cells(cell)
    if (loaded?.code === code) return loaded
    throw otherCode(cell, loaded)
  }
}

export function otherCode(cell: string, loaded: LoadedCell | undefined): FurtherError {
  const why = loaded ? "its code for that cell differs from the caller's" : "its config has no such cell"
  return new FurtherError("service", {
    message: `a worker refused ${cell}, since ${why}`,
    hint: "give every worker the same code and libraries, and restart the workers after an edit",
  })
}
