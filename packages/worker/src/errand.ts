import { join } from "node:path"
import { sourceOfChunks, sourceOfFile } from "@further/memo/internal"
import { decode, encode, FurtherError, readDuration } from "@further/params/internal"
import type { Job, JobHost, Made } from "@further/session/internal"
import { packError, unpackError } from "./errors.ts"
import type { AboutJob, Ask, Done, Reply, Ticket } from "./messages.ts"

/** A timer's delay is a 32-bit integer. */
const LONGEST_TIMER = 2 ** 31 - 1

type Answer = Pick<Reply, "value" | "bytes">

/** How an errand reaches the worker that has its job. */
export interface Line {
  reply(reply: Reply): void
  /** The job now waits for other jobs, until the reply that has `waited` set. */
  waits?(): void
}

/** The caller's end of the protocol for one job, over any transport. It outlives a worker that dies. */
export class Errand {
  /** What `Executor.run` returns. */
  readonly made: Promise<Made>
  readonly fail: (error: unknown) => void
  private readonly finish: (made: Made) => void
  private readonly opts: string
  private started = false
  /** Whether this keeps the time of its `timeout`, since the host's clock cannot start twice. */
  private timesItself = false
  private timer: ReturnType<typeof setTimeout> | undefined
  /** A job that is run again gets the same answers, or the host would record each of its calls twice. */
  private readonly answers = new Map<string, Promise<Answer>[]>()
  private readonly repeats = new Map<string, number>()

  constructor(
    readonly job: Job,
    readonly host: JobHost,
  ) {
    this.opts = packOpts(job, host)
    ;({ promise: this.made, resolve: this.finish, reject: this.fail } = Promise.withResolvers<Made>())
  }

  /** Call it each time that the job is handed to a worker. */
  ticket(id: number): Ticket {
    this.repeats.clear()
    const { opts: _, ...job } = this.job
    return { id, job, opts: this.opts, jobs: this.host.jobs }
  }

  /** The job will run again through no fault of its own, so its `timeout` starts afresh when it does. */
  interrupted(): void {
    if (!this.started || this.host.cell.timeout === undefined) return
    this.stopClock()
    this.host.returned(0)
    if (!this.timesItself) this.made.then(this.stopClock, this.stopClock)
    this.timesItself = true
  }

  /** Acts on what the worker says. When it throws, `made` has failed and the worker should be told to cancel. */
  receive(message: AboutJob, line: Line): void {
    const { host } = this
    try {
      if (message.type === "done") this.finish(madeOf(message))
      else if (message.type === "started") this.start()
      else if (message.type === "ask") void this.reply(message, line)
      else if (message.type === "returned") this.returned(message.duration)
      else if (message.type === "log") host.log(message.message)
      else if (message.type === "progress") host.progress(message.done, message.total)
      else this.fail(unpackError(message.error))
    } catch (thrown) {
      this.fail(thrown)
      throw thrown
    }
  }

  private start(): void {
    try {
      if (!this.started) this.host.started()
      this.started = true
      if (this.timesItself) this.startClock()
    } catch (thrown) {
      // The engine knows its reasons for stopping by their class, which would not survive the trip.
      this.fail(thrown)
      throw thrown
    }
  }

  private returned(duration: number): void {
    this.stopClock()
    this.host.returned(duration)
  }

  private startClock(): void {
    const limit = readDuration(this.host.cell.timeout!)
    // Told of a duration past the limit, the host aborts its signal and throws.
    const expire = () => Promise.try(() => this.returned(limit + 1)).catch(this.fail)
    this.timer = setTimeout(expire, Math.min(limit, LONGEST_TIMER))
  }

  private readonly stopClock = (): void => clearTimeout(this.timer)

  private async reply(ask: Ask, line: Line): Promise<void> {
    let waited = false
    const waits = () => {
      if (!waited) line.waits?.()
      waited = true
    }
    const answer = await this.answer(ask, waits).catch((thrown) => ({ error: packError(thrown) }))
    line.reply({ type: "reply", id: ask.id, question: ask.question, waited, ...answer })
  }

  private async answer({ what, bytes = [] }: Ask, waits: () => void): Promise<Answer> {
    const { host } = this
    switch (what.about) {
      case "start":
        this.start()
        return {}
      case "call":
        waits()
        return this.once(`${what.alias} ${what.values}`, () =>
          host.call(what.alias, decode(what.values, host) as Job["opts"]),
        )
      case "sql":
        waits()
        return this.once(`${what.sql} ${what.values}`, async () => {
          const rows = await host.sql(what.sql, decode(what.values) as unknown[])
          // As pairs, since canonical JSON would sort the columns.
          return encode(rows.map(Object.entries))
        })
      case "read":
      case "readToFile": {
        const reader = what.input ? host.readerOf(what.input, waits) : host.content
        if (what.about === "read") return { bytes: [await reader.read(what.address)] }
        const path = join(host.folders.tempDir, crypto.randomUUID())
        await reader.readToFile(what.address, path)
        return { value: path }
      }
      case "put":
        await host.content.blobs.put(
          what.hash,
          what.file ? sourceOfFile(what.file.path, what.file.size) : sourceOfChunks(bytes),
        )
        return {}
      case "putSmall":
        await host.content.catalog.commit({ smallBlobs: new Map(what.hashes.map((hash, at) => [hash, bytes[at]!])) })
        return {}
    }
  }

  private once(question: string, ask: () => Promise<unknown>): Promise<Answer> {
    const count = this.repeats.get(question) ?? 0
    this.repeats.set(question, count + 1)
    const answers = this.answers.getOrInsert(question, [])
    answers[count] ??= ask().then((value) => ({ value }))
    return answers[count]
  }
}

function packOpts({ opts }: Job, { codecs }: JobHost): string {
  try {
    return encode(opts, { codecs, what: "an opt" })
  } catch (cause) {
    const name = Object.keys(opts).find((one) => !travels(opts[one], codecs))
    const message = `its opt "${name}" is not plain data, so it cannot be sent to a worker`
    const hint = "give plain data, register a codec for it, or set inParallel: false on the cell"
    throw new FurtherError("usage", { message, hint }, { cause })
  }
}

function travels(value: unknown, codecs: JobHost["codecs"]): boolean {
  try {
    return Boolean(encode(value, { codecs }))
  } catch {
    return false
  }
}

function madeOf({ recorded, blobs, small, bytes, reusable, duration }: Done): Made {
  const stored = { recorded, blobs, small: small && new Map(small.map((hash, at) => [hash, bytes![at]!])) }
  return { stored, reusable, duration }
}
