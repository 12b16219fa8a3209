import { encode } from "@further/params"
import type { ChapterHost, ChapterNode, NodeOutcome } from "@further/session"
import type { FlowTask } from "./bridge.ts"
import { type Connection, GRACE, type Pending } from "./connection.ts"
import { type AboutNode, type ToCaller, unpackOutcome } from "./letters.ts"

/** A chapter as one Dask graph, perhaps inside a Prefect flow. */
export class Chapter implements Pending {
  private readonly end = Promise.withResolvers<void>()
  /** The ids of the nodes, by their keys in Dask. */
  private readonly ids = new Map<string, number>()
  private readonly open = new Set<number>()
  private readonly running = new Set<number>()
  private readonly id: number
  private released = false
  private timer: ReturnType<typeof setTimeout> | undefined

  constructor(
    private readonly connection: Connection,
    private readonly host: ChapterHost,
    private inFlow: boolean,
  ) {
    this.id = connection.add(this)
  }

  async run(nodes: readonly ChapterNode[]): Promise<void> {
    const { connection, host, id } = this
    const over = new AbortController()
    try {
      const { tasks, bytes } = this.pack(nodes)
      if (tasks.length === 0 || host.stopping.aborted || host.signal.aborted) return
      host.stopping.addEventListener("abort", () => this.stop("stop"), over)
      host.signal.addEventListener("abort", () => this.stop("abort"), over)
      const { root, run } = host
      connection.bridge.send(
        this.inFlow ? { type: "flow", flow: id, root, run, tasks, bytes } : { type: "graph", tasks, bytes },
      )
      await this.end.promise
    } finally {
      over.abort()
      clearTimeout(this.timer)
      this.release()
      connection.remove(id)
    }
  }

  hear(heard: ToCaller, worker: string): void {
    const { host } = this
    const letter = heard as AboutNode
    if (letter.type === "settled") this.settle(unpackOutcome(letter))
    else if (!this.open.has(letter.id)) return
    else if (letter.type === "log") host.log(letter.id, letter.message)
    else if (letter.type === "progress") host.progress(letter.id, letter.done, letter.total)
    else if (letter.type === "resting") {
      this.running.delete(letter.id)
      this.endIfDone()
    } else {
      // A worker that joined late has not heard.
      if (host.stopping.aborted || host.signal.aborted)
        this.connection.post({ type: host.signal.aborted ? "abort" : "stop", chapter: this.id }, worker)
      this.running.add(letter.id)
      host.started(letter.id, letter.attempt)
    }
  }

  erred(key: string): void {
    this.settle({ id: this.ids.get(key)!, status: "returned" })
  }

  flowless(ended: boolean): void {
    this.inFlow = false
    if (ended) this.end.resolve()
    else this.endIfDone()
  }

  notice(text: string): void {
    this.host.notice(text)
  }

  fail(error: unknown): void {
    this.end.reject(error)
  }

  private pack(nodes: readonly ChapterNode[]): { tasks: FlowTask[]; bytes: Uint8Array[] } {
    const { connection, id: chapter } = this
    const keys = new Map<number, string>()
    const tasks: FlowTask[] = []
    const bytes: Uint8Array[] = []
    for (const node of nodes) {
      const { id, job, label } = node
      const opts = node.after.every((before) => keys.has(before)) ? plainOpts(node) : undefined
      if (opts === undefined) {
        this.host.settled({ id, status: "returned" })
        continue
      }
      const key = connection.keyOf(job.cell, chapter, id)
      keys.set(id, key)
      this.ids.set(key, id)
      this.open.add(id)
      const after = node.after.map((before) => keys.get(before)!)
      const delays = node.retryDelays.map((delay) => delay / 1000)
      tasks.push({
        key,
        after,
        resources: connection.resourcesOf(job.tags),
        name: job.cell,
        label,
        tags: job.tags,
        delays,
      })
      bytes.push(connection.seal.close([{ type: "node", chapter, node: { ...node, job: { ...job, opts: {} } }, opts }]))
    }
    return { tasks, bytes }
  }

  private settle(outcome: NodeOutcome): void {
    this.running.delete(outcome.id)
    if (this.open.delete(outcome.id)) this.host.settled(outcome)
    this.endIfDone()
  }

  private stop(type: "stop" | "abort"): void {
    this.connection.post({ type, chapter: this.id })
    if (type === "abort") this.timer = setTimeout(this.end.resolve, GRACE)
    this.endIfDone()
  }

  /** A flow is waited for, so that Prefect has its last state. */
  private endIfDone(): void {
    const { stopping, signal } = this.host
    if (this.open.size > 0 && (this.running.size > 0 || !(stopping.aborted || signal.aborted))) return
    if (!this.inFlow) this.end.resolve()
    else if (this.open.size > 0) this.release()
  }

  private release(): void {
    if (!this.released) this.connection.bridge.send({ type: "release", keys: [...this.ids.keys()], flow: this.id })
    this.released = true
  }
}

/** Undefined for opts that need a codec. The node then runs as a job, whose host has those. */
function plainOpts({ job }: ChapterNode): string | undefined {
  try {
    return encode(job.opts)
  } catch {
    return undefined
  }
}
