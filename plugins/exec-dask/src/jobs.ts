import type { Job, JobHost, Made } from "@further/session"
import { type AboutJob, Errand, type Line } from "@further/worker"
import { type DaskTask, errorOf } from "./bridge.ts"
import { type Connection, GRACE } from "./connection.ts"
import type { ToCaller } from "./letters.ts"

/** Telling Dask to forget each task by itself would cost a fair part of running it. */
const RELEASED_TOGETHER = 100

interface Sent {
  readonly id: number
  readonly errand: Errand
  /** The worker that has it now. */
  line?: Line & { readonly worker: string }
  started?: boolean
  timer?: ReturnType<typeof setTimeout>
}

/** Runs each job as a Dask task of its own. Those that are ready together are submitted together. */
export class Jobs {
  private readonly live = new Set<Sent>()
  private readonly watched = new WeakSet<AbortSignal>()
  private readonly unsent = new Map<DaskTask, Uint8Array>()
  private finished: string[] = []
  private due = false

  constructor(private readonly connection: Connection) {}

  async run(job: Job, host: JobHost): Promise<Made> {
    const { connection } = this
    const { signal } = host
    signal.throwIfAborted()
    const errand = new Errand(job, host)
    const id = connection.add({
      hear: (letter, worker) => this.hear(sent, letter, worker),
      erred: (_, why) => errand.fail(errorOf(`Dask could not run it: ${why}`)),
      notice: (text) => host.notice?.(text),
      fail: errand.fail,
    })
    const sent: Sent = { id, errand }
    const task = { key: connection.keyOf(job.cell, id), after: [], resources: connection.resourcesOf(job.tags) }
    // One listener serves all the jobs of a run.
    if (!this.watched.has(signal)) signal.addEventListener("abort", () => this.aborted(signal), { once: true })
    this.watched.add(signal)
    this.live.add(sent)
    this.unsent.set(task, connection.seal.close([{ type: "job", ticket: errand.ticket(id) }]))
    this.schedule()
    try {
      return await errand.made
    } catch (thrown) {
      // Dask may not have started it yet.
      this.schedule()
      throw sent.timer ? signal.reason : thrown
    } finally {
      clearTimeout(sent.timer)
      this.live.delete(sent)
      connection.remove(id)
      if (!this.unsent.delete(task)) this.finished.push(task.key)
      if (this.live.size === 0 || this.finished.length >= RELEASED_TOGETHER) this.schedule()
    }
  }

  private hear(sent: Sent, letter: ToCaller, worker: string): void {
    const { connection } = this
    const { id, errand } = sent
    if (letter.type === "took" && sent.timer) connection.cancel(id, worker)
    else if (letter.type === "took") {
      if (sent.line) {
        if (sent.line.worker !== worker) connection.cancel(id, sent.line.worker)
        errand.host.notice?.(`a worker was lost while it ran ${errand.job.cell}, which starts again`)
        errand.ticket(id)
      }
      // An answer that was meant for an earlier taker would pass for the answer to another question.
      const line: Sent["line"] = { worker, reply: (reply) => sent.line === line && connection.post(reply, worker) }
      sent.line = line
    } else if (sent.line?.worker === worker) {
      try {
        errand.receive(letter as AboutJob, sent.line)
        sent.started = true
      } catch (thrown) {
        connection.cancel(id, worker, thrown)
        // The run is stopping. To ask before each start would cost a round trip, so the rest are withdrawn now.
        if (letter.type === "started") this.withdrawUnstarted(errand.host.signal, thrown)
      }
    }
  }

  private withdrawUnstarted(signal: AbortSignal, reason: unknown): void {
    for (const { id, errand, line, started } of this.live) {
      if (started || errand.host.signal !== signal) continue
      if (line) this.connection.cancel(id, line.worker, reason)
      errand.fail(reason)
    }
  }

  private aborted(signal: AbortSignal): void {
    for (const sent of this.live) {
      const { id, errand, line } = sent
      if (errand.host.signal !== signal) continue
      if (line) this.connection.cancel(id, line.worker, signal.reason)
      sent.timer = setTimeout(() => errand.fail(signal.reason), line ? GRACE : 0)
    }
  }

  private schedule(): void {
    if (this.due) return
    this.due = true
    setImmediate(() => {
      const { unsent, finished } = this
      const { bridge } = this.connection
      if (finished.length > 0) bridge.send({ type: "release", keys: finished })
      if (unsent.size > 0) bridge.send({ type: "graph", tasks: [...unsent.keys()], bytes: [...unsent.values()] })
      unsent.clear()
      this.finished = []
      this.due = false
    })
  }
}
