import type { Content } from "@further/memo"
import { decode, FurtherError } from "@further/params"
import { type Executor, type JobHost, type NodeOutcome, performNode } from "@further/session"
import { type AboutJob, type CellFinder, JobServer } from "@further/worker"
import {
  packOutcome,
  type Seal,
  type Settled,
  type ToCaller,
  type ToStation,
  unpackOutcome,
  type Work,
} from "./letters.ts"

type Sealed = { readonly bytes: readonly Uint8Array[] }

/** A task's bytes are its work, then the outcomes of those before it. */
export type FromPython = Sealed &
  ({ readonly type: "letter" } | { readonly type: "task"; readonly task: number; readonly attempt: number })

export type ToPython =
  | ({ readonly type: "letter" } & Sealed)
  | { readonly type: "waits"; readonly task: number }
  | { readonly type: "finished"; readonly task: number; readonly status: "retry"; readonly delay: number }
  | ({ readonly type: "finished"; readonly task: number; readonly status: NodeOutcome["status"] | "job" } & Sealed)

export interface Premises {
  readonly seal: Seal
  readonly cells: CellFinder
  readonly content: Content
  readonly folders: JobHost["folders"]
  readonly pool: Executor
  readonly threads: number
  send(message: ToPython): void
}

/** Milliseconds that news of a task is held, so that all about a quick one leaves with its result. */
const HOLD = 25

/** Serves one Dask worker's tasks. No `make` runs on its own thread, so one that blocks or crashes can be dealt with. */
export class Station {
  private readonly server: JobServer
  /** By the id of the job. */
  private readonly tasks = new Map<number, { readonly task: number; waited: boolean }>()
  private readonly held = new Map<number, { readonly letters: ToCaller[]; readonly timer: Timer }>()
  private readonly stopped = new Set<number>()
  private readonly aborters = new Map<number, AbortController>()

  constructor(private readonly premises: Premises) {
    const { cells, content, folders, pool } = premises
    this.server = new JobServer({
      content,
      perform: (job, host) => pool.run(job, host),
      send: (messages) => {
        for (const message of messages) this.passOn(message as AboutJob)
      },
    })
    this.server.open(cells, folders)
  }

  async receive(message: FromPython): Promise<void> {
    const { seal, threads } = this.premises
    const [first, ...upstream] = message.bytes.flatMap((sealed) => seal.open<Work | ToStation | Settled>(sealed))
    if (message.type === "letter") return this.obey(first as ToStation)
    const work = first as Work
    if (work.type === "node") return this.attempt(work, (upstream as Settled[]).map(unpackOutcome), message)
    const { id } = work.ticket
    this.tasks.set(id, { task: message.task, waited: false })
    this.post(message.task, { type: "took", id })
    this.server.receive({ type: "run", tickets: [{ ...work.ticket, jobs: threads }] })
  }

  private obey(letter: ToStation): void {
    if (!("chapter" in letter)) this.server.receive(letter)
    else {
      this.stopped.add(letter.chapter)
      if (letter.type === "abort")
        this.aborterOf(letter.chapter).abort(new FurtherError("interrupted", "the run was cancelled"))
    }
  }

  private passOn(message: AboutJob): void {
    const job = this.tasks.get(message.id)
    if (!job) return
    const { task } = job
    if (message.type === "done" || message.type === "failed") {
      this.tasks.delete(message.id)
      this.finish(task, "job", message)
      return
    }
    this.post(task, message)
    // The caller keeps the clock of a timeout.
    if (message.type === "ask" || message.type === "returned") this.flush(task)
    if (message.type === "ask" && !job.waited) {
      job.waited = true
      this.premises.send({ type: "waits", task })
    }
  }

  private async attempt(
    { chapter, node, opts }: Extract<Work, { type: "node" }>,
    upstream: readonly NodeOutcome[],
    { task, attempt }: Extract<FromPython, { type: "task" }>,
  ): Promise<void> {
    const { cells, content, folders, pool, threads, send } = this.premises
    const { id } = node
    const loaded = cells(node.job.cell)
    // Whatever keeps it from running here comes to light when the engine runs it as a job.
    let outcome: NodeOutcome = { id, status: "returned" }
    if (loaded?.code === node.job.code && !this.stopped.has(chapter)) {
      const job = { ...node.job, opts: decode(opts) as Record<string, unknown> }
      outcome = await performNode(
        { ...node, job },
        upstream,
        {
          loaded,
          content,
          folders,
          attempt,
          jobs: threads,
          signal: this.aborterOf(chapter).signal,
          started: () => this.post(task, { type: "started", chapter, id, attempt }),
          log: (message) => this.post(task, { type: "log", chapter, id, message }),
          progress: (done, total) => this.post(task, { type: "progress", chapter, id, done, total }),
        },
        (filled, host) => pool.run(filled, host),
      ).catch(() => outcome)
    }
    const delay = outcome.status === "failed" ? node.retryDelays[attempt - 1] : undefined
    if (delay === undefined) return this.finish(task, outcome.status, packOutcome(chapter, outcome))
    this.post(task, { type: "resting", chapter, id })
    this.flush(task)
    send({ type: "finished", task, status: "retry", delay: delay / 1000 })
  }

  private aborterOf(chapter: number): AbortController {
    return this.aborters.getOrInsertComputed(chapter, () => new AbortController())
  }

  private post(task: number, letter: ToCaller): void {
    const hold = () => ({ letters: [], timer: setTimeout(() => this.flush(task), HOLD) })
    this.held.getOrInsertComputed(task, hold).letters.push(letter)
  }

  private flush(task: number): void {
    this.premises.send({ type: "letter", bytes: this.takeHeld(task) })
  }

  private finish(task: number, status: NodeOutcome["status"] | "job", last: ToCaller): void {
    const { seal, send } = this.premises
    send({ type: "finished", task, status, bytes: [...this.takeHeld(task), seal.close([last])] })
  }

  private takeHeld(task: number): Uint8Array[] {
    const held = this.held.get(task)
    this.held.delete(task)
    clearTimeout(held?.timer)
    return held ? [this.premises.seal.close(held.letters)] : []
  }
}
