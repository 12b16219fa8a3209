import type { Content } from "@further/memo/internal"
import { decode, FurtherError } from "@further/params/internal"
import { type Executor, type LoadedCell, loadCells, performJob } from "@further/session"
import { packError, unpackError } from "./errors.ts"
import { type FromWorker, OVERDUE, PROTOCOL, type Setup, SLOW, type Ticket, type ToWorker } from "./messages.ts"
import { RemoteHost, type Workplace } from "./remote-host.ts"

/** Finds a cell by its label, as `loadCells` gives it. */
export type CellFinder = (label: string) => LoadedCell | undefined

/** How a `JobServer` reaches its caller, and where it runs jobs and stores blobs. */
export interface JobServerOptions {
  /** Must have let go of the messages when it returns, since a `make` may then block the thread. */
  send(messages: readonly FromWorker[]): void
  /** A store that the caller uses too. With it, the two need share no folder. */
  readonly content?: Content | undefined
  /** Runs each job, as a pool of further workers may. A job then starts without asking the caller first. */
  readonly perform?: Executor["run"]
}

/** The worker's end of the protocol, over any transport. */
export class JobServer {
  private readonly hosts = new Map<number, RemoteHost>()
  /** Results leave with the news that the next job starts, which halves the writes of a batch. */
  private outbox: FromWorker[] = []
  private cells!: CellFinder
  private workplace!: Workplace

  constructor(private readonly options: JobServerOptions) {}

  /** In place of the caller's `hello`, for a worker that has loaded its own config. */
  open(cells: CellFinder, folders: Setup["folders"]): void {
    this.cells = cells
    this.workplace = { folders, content: this.options.content, send: (message) => this.send(message) }
  }

  receive(message: ToWorker): void {
    if (message.type === "hello") this.greet(message.protocol, message.setup).catch((thrown) => this.broken(thrown))
    else if (message.type === "run") void this.run(message.tickets)
    else if (message.type === "reply") this.hosts.get(message.id)?.answered(message)
    else this.hosts.get(message.id)?.cancel(unpackError(message.reason))
  }

  /** Tells the caller of an error that no job caught. */
  broken(thrown: unknown): void {
    this.send({ type: "broken", error: packError(thrown) })
  }

  private async greet(protocol: number, { configPath, storeDir, folders }: Setup): Promise<void> {
    if (protocol !== PROTOCOL)
      throw new FurtherError("service", {
        message: "a worker has another version of Further than its caller",
        hint: "install the same version for both, and start them again",
      })
    this.open(await loadCells(configPath, storeDir), folders)
    this.send({ type: "ready" })
  }

  private async run(tickets: readonly Ticket[]): Promise<void> {
    let startBy: number | undefined
    for (const [index, ticket] of tickets.entries()) {
      const start = performance.now()
      const outcome = await this.perform(ticket, tickets.length === 1, startBy)
      startBy = start + OVERDUE
      if (outcome === "done" && performance.now() - start < SLOW) continue
      const rest = tickets.slice(outcome === "overdue" ? index : index + 1)
      if (rest.length > 0) this.outbox.push({ type: "declined", ids: rest.map(({ id }) => id) })
      break
    }
    this.flush()
  }

  /** A job is the `last` of its batch when it waited for others, or failed and may stop the run. */
  private async perform(ticket: Ticket, alone: boolean, startBy?: number): Promise<"done" | "last" | "overdue"> {
    const { id, job } = ticket
    let host: RemoteHost | undefined
    try {
      const loaded = this.find(job)
      host = new RemoteHost(ticket, loaded, this.workplace, alone && !this.options.perform, startBy)
      this.hosts.set(id, host)
      const opts = decode(ticket.opts, loaded) as Record<string, unknown>
      const { stored, reusable, duration } = await (this.options.perform ?? performJob)({ ...job, opts }, host)
      const { recorded, blobs, small } = stored!
      const [hashes, bytes] = small ? [[...small.keys()], [...small.values()]] : []
      this.outbox.push({ type: "done", id, recorded, blobs, small: hashes, bytes, reusable, duration })
      return host.waited ? "last" : "done"
    } catch (thrown) {
      if (host?.overdue) return "overdue"
      this.outbox.push({ type: "failed", id, error: packError(thrown) })
      return "last"
    } finally {
      host?.end()
      this.hosts.delete(id)
    }
  }

  private find({ cell, code }: Ticket["job"]): LoadedCell {
    const loaded = this.cells(cell)
    if (loaded?.code === code) return loaded
    throw new FurtherError("service", {
      message: loaded
        ? `a worker refused ${cell}, since its code for that cell differs from the caller's`
        : `a worker refused ${cell}, since its config has no such cell`,
      hint: "if a file was edited meanwhile, run again; otherwise give the worker the same code, libraries and constants",
    })
  }

  private send(message: FromWorker): void {
    this.outbox.push(message)
    this.flush()
  }

  private flush(): void {
    const messages = this.outbox
    this.outbox = []
    if (messages.length > 0) this.options.send(messages)
  }
}
