import { join } from "node:path"
import { FurtherError } from "@further/params/internal"
import type { Methods } from "./host/methods.ts"
import type { Note, Reply } from "./host/protocol.ts"

/** How long a host gets to close its store, in milliseconds. */
const PATIENCE = 2000

/** A child process that holds one state of the user's code. */
export class Host {
  onNote: (note: Note) => void = () => {}
  alive = true
  private readonly child: Bun.Subprocess
  private readonly pending = new Map<number, PromiseWithResolvers<unknown>>()
  private count = 0
  private fatal: string | undefined

  constructor() {
    this.child = Bun.spawn([process.execPath, join(import.meta.dir, "host/main.ts")], {
      // What cells print is no result, so it goes to stderr.
      stdio: ["ignore", 2, 2],
      env: process.env,
      ipc: (reply: Reply) => this.hear(reply),
    })
    void this.child.exited.then(() => {
      this.alive = false
      for (const { reject } of this.pending.values()) reject(this.ended())
      this.pending.clear()
    })
  }

  get gone(): Promise<unknown> {
    return this.child.exited
  }

  async ask<Method extends keyof Methods>(
    method: Method,
    ...args: Parameters<Methods[Method]>
  ): Promise<Awaited<ReturnType<Methods[Method]>>> {
    if (!this.alive) throw this.ended()
    const id = this.count++
    this.child.send({ id, method, args })
    const answer = Promise.withResolvers<unknown>()
    this.pending.set(id, answer)
    return answer.promise as never
  }

  /** Asks, where the host may well be gone. */
  tell<Method extends keyof Methods>(method: Method, ...args: Parameters<Methods[Method]>): void {
    this.ask(method, ...args).catch(() => {})
  }

  /** Ends it at once. The store is safe from that. */
  kill(why: string): void {
    this.fatal ??= why
    this.alive = false
    this.child.kill("SIGKILL")
  }

  /** Lets it answer what it was asked, and then closes it. */
  async retire(): Promise<void> {
    await Promise.allSettled(Array.from(this.pending.values(), ({ promise }) => promise))
    await this.close()
  }

  async close(): Promise<void> {
    const timer = setTimeout(() => this.kill("it was closed"), PATIENCE)
    if (this.alive) this.child.disconnect()
    this.alive = false
    await this.child.exited
    clearTimeout(timer)
  }

  private hear(reply: Reply): void {
    if ("note" in reply) this.onNote(reply.note)
    else if ("fatal" in reply) {
      this.fatal ??= reply.fatal
      this.alive = false
    } else {
      const answer = this.pending.get(reply.id)
      this.pending.delete(reply.id)
      if (this.fatal !== undefined) answer?.reject(this.ended())
      else if ("problems" in reply) answer?.reject(new FurtherError(reply.kind, reply.problems))
      else answer?.resolve(reply.value)
    }
  }

  private ended(): FurtherError {
    const how = this.child.signalCode ?? `exit code ${this.child.exitCode}`
    return new FurtherError("cell", this.fatal ?? `the process that runs the cells ended with ${how}`)
  }
}

/** Starts hosts, with one always started ahead so that an edit need not wait for it. */
export class Hosts {
  private spare: Host | undefined
  private readonly all = new Set<Host>()
  private closed = false

  constructor(readonly config: string) {}

  /** A host with the code as it is now, and the files that it came from. */
  async load(sqlDir?: string, signal?: AbortSignal): Promise<{ host: Host; files: string[] }> {
    if (this.closed) throw new FurtherError("usage", "the watch is closed")
    const host = this.spare?.alive ? this.spare : this.start()
    this.spare = undefined
    const kill = () => host.kill("the code changed while it was loading")
    signal?.addEventListener("abort", kill)
    try {
      return { host, files: await host.ask("load", this.config, sqlDir) }
    } catch (thrown) {
      void host.close()
      throw thrown
    } finally {
      signal?.removeEventListener("abort", kill)
    }
  }

  /** Call it when the machine has nothing more urgent to do. */
  warm(): void {
    if (!this.closed && !this.spare?.alive) this.spare = this.start()
  }

  async close(): Promise<void> {
    this.closed = true
    await Promise.all(Array.from(this.all, (host) => host.close()))
  }

  private start(): Host {
    const host = new Host()
    this.all.add(host)
    void host.gone.then(() => this.all.delete(host))
    return host
  }
}

/** A host that is loaded on first need, and again after the code has changed. */
export class LazyHost {
  private loading: Promise<Host> | undefined

  constructor(
    private readonly hosts: Hosts,
    private readonly sqlDir?: string,
  ) {}

  async get(): Promise<Host> {
    this.loading ??= this.hosts.load(this.sqlDir).then(({ host }) => host)
    const { loading } = this
    const host = await loading.catch((thrown: unknown) => {
      if (this.loading === loading) this.loading = undefined
      throw thrown
    })
    if (host.alive && this.loading === loading) return host
    if (this.loading === loading) this.loading = undefined
    return this.get()
  }

  outdate(): void {
    this.loading?.then((host) => host.retire()).catch(() => {})
    this.loading = undefined
  }
}
