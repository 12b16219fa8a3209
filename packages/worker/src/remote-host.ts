import type { BlobReader, Content } from "@further/memo/internal"
import { decode, encode, FurtherError } from "@further/params/internal"
import type { Delivery, Input, JobHost, LoadedCell } from "@further/session"
import { unpackError } from "./errors.ts"
import type { FromWorker, Reply, Ticket } from "./messages.ts"
import { type Asker, askingReader, RemoteContent, sharedReader } from "./remote-content.ts"

/** Past this many reports, a job's progress is passed on no more often than every `PROGRESS_GAP` milliseconds. */
const FREE_REPORTS = 100
const PROGRESS_GAP = 20

/** What all jobs of one worker share. */
export interface Workplace {
  readonly folders: JobHost["folders"]
  readonly content: Content | undefined
  send(message: FromWorker): void
}

/** A job's host inside a worker. It stands in for the real one, which is the caller's. */
export class RemoteHost implements JobHost {
  readonly cell: JobHost["cell"]
  readonly codecs: JobHost["codecs"]
  readonly folders: JobHost["folders"]
  readonly jobs: number
  readonly controller: AbortController = new AbortController()
  /** It has waited for other jobs, or is about to. */
  waited = false
  /** It was announced too late, so its `make` was not called. */
  overdue = false
  private readonly id: number
  private readonly open = new Map<number, PromiseWithResolvers<Reply>>()
  private asked = 0
  private reports = 0
  private reportedAt = 0
  private begun = false
  private over = false
  private remote: Content | undefined

  constructor(
    ticket: Ticket,
    { cell, codecs }: LoadedCell,
    private readonly workplace: Workplace,
    /** Whether the caller must allow `make` to start, and is not just told. */
    private readonly asksFirst: boolean,
    /** For a job of a batch: the time after which the caller may have given it to another worker. */
    private readonly startBy = Number.POSITIVE_INFINITY,
  ) {
    this.id = ticket.id
    this.jobs = ticket.jobs
    this.cell = cell
    this.codecs = codecs
    this.folders = workplace.folders
  }

  get signal(): AbortSignal {
    return this.controller.signal
  }

  get content(): Content {
    this.remote ??= new RemoteContent(this.ask, this.workplace.content)
    return this.remote
  }

  readerOf(input: Input, repairing?: () => void): BlobReader {
    const own = this.workplace.content
    return own ? sharedReader(own, this.ask, input, repairing) : askingReader(this.ask, input)
  }

  valuesOf({ row }: Input): never {
    throw new FurtherError("definition", {
      message: `${row.cell} does not persist, so its values cannot reach a worker`,
      hint: "let it persist, or set inParallel: false on the cell that reads it",
    })
  }

  async call(alias: string, values: Readonly<Record<string, unknown>>): Promise<Delivery> {
    const text = encode({ ...values }, { codecs: this.codecs, what: `the call of deps.${alias}` })
    this.waited = true
    return (await this.ask({ about: "call", alias, values: text })).value as Delivery
  }

  async sql(sql: string, values: readonly unknown[]): Promise<Record<string, unknown>[]> {
    const text = encode(values, { what: "a query's values" })
    this.waited = true
    const { value } = await this.ask({ about: "sql", sql, values: text })
    return (decode(value as string) as [string, unknown][][]).map((row) => Object.fromEntries(row))
  }

  log(message: string): void {
    this.workplace.send({ type: "log", id: this.id, message })
  }

  progress(done: number, total: number): void {
    const now = performance.now()
    if (++this.reports > FREE_REPORTS && done < total && now - this.reportedAt < PROGRESS_GAP) return
    this.reportedAt = now
    this.workplace.send({ type: "progress", id: this.id, done, total })
  }

  turn(): Promise<void> | undefined {
    return this.asksFirst && !this.begun ? this.ask({ about: "start" }).then(() => {}) : undefined
  }

  started(): void {
    this.signal.throwIfAborted()
    this.begun = true
    if (!this.asksFirst) this.workplace.send({ type: "started", id: this.id })
    // Looking at the clock after sending leaves no gap: if it is not late now, the caller hears of it in time.
    this.overdue = performance.now() > this.startBy
    if (this.overdue) throw new Error("the job is overdue")
  }

  returned(duration: number): void {
    // Only a timeout needs to know before the contributions are stored.
    if (this.cell.timeout !== undefined) this.workplace.send({ type: "returned", id: this.id, duration })
  }

  answered(reply: Reply): void {
    const asking = this.open.get(reply.question)
    this.open.delete(reply.question)
    if (reply.waited) this.waited = true
    if (reply.error) asking?.reject(unpackError(reply.error))
    else asking?.resolve(reply)
  }

  cancel(reason: unknown): void {
    this.controller.abort(reason)
    for (const { reject } of this.open.values()) reject(reason)
    this.open.clear()
  }

  end(): void {
    this.over = true
  }

  private readonly ask: Asker = async (what, bytes) => {
    this.signal.throwIfAborted()
    if (this.over)
      throw new FurtherError("usage", {
        message: "a dependency was used after make had ended",
        hint: "await it inside make",
      })
    const asking = Promise.withResolvers<Reply>()
    this.open.set(++this.asked, asking)
    this.workplace.send({ type: "ask", id: this.id, question: this.asked, what, bytes })
    return asking.promise
  }
}
