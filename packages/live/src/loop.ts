import { relative } from "node:path"
import { FurtherError, formatProblem, messageOf } from "@further/params/internal"
import type { Listener } from "@further/session/internal"
import type { Call } from "./call.ts"
import { Files, importsOf } from "./files.ts"
import { Flight } from "./flight.ts"
import type { Note, Spec } from "./host/protocol.ts"
import { type Host, Hosts, LazyHost } from "./host.ts"
import type { State, Values } from "./types.ts"

/** Saving a file can take several writes, which this many milliseconds of quiet are taken to end. */
const QUIET = 8
/** A run that ends this soon after it is halted is waited for, which spares a new process. */
const BRIEF = 40

export interface LoopOptions {
  readonly config: string
  readonly call: Omit<Call, "cell"> & { readonly cell: string | undefined }
  readonly files: boolean
  readonly poll: number | undefined
  readonly onEvent: Listener | undefined
}

export function describe(thrown: unknown): string {
  return thrown instanceof FurtherError ? thrown.problems.map(formatProblem).join("\n") : messageOf(thrown)
}

/** Turns changes into runs. It loads none of the user's code itself. */
export class Loop {
  state: State
  specs: readonly Spec[] = []
  call: LoopOptions["call"]
  readonly hosts: Hosts
  /** For looking at the store, which a busy cell must not hold up. */
  readonly reader: LazyHost
  readonly listeners = new Set<(what: "state" | "specs" | "code") => void>()
  private readonly code = new Files((path) => this.fileChanged(path, true))
  private readonly data = new Files((path) => this.fileChanged(path, false))
  private runner: Host | undefined
  private flight: Flight | undefined
  /** Runs that a change has overtaken, and whose makes may still be wanted. */
  private readonly overtaken = new Set<Flight>()
  private codeChanged = true
  private loader: AbortController | undefined
  private started = 0
  /** The revision that `specs` describe. */
  private described = 0
  private turning = false
  private closed = false
  private quiet: Timer | undefined
  private poller: Timer | undefined
  private setting: Promise<unknown> = Promise.resolve()

  constructor(private readonly options: LoopOptions) {
    this.call = options.call
    this.hosts = new Hosts(options.config)
    this.reader = new LazyHost(this.hosts)
    const nothing = { error: null, run: null, activity: {}, results: [], resultCount: 0, failures: [] }
    this.state = { revision: 0, cell: this.call.cell ?? null, status: "idle", causes: [], ...nothing }
    const { params, lock } = this.call.options
    if (options.files) this.data.add([params ?? [], lock ?? []].flat())
    this.change([], true)
  }

  /** Notes a change, and gives the revision that will answer it. */
  change(causes: readonly string[], code = false, delay = 0): number {
    if (this.closed) throw new FurtherError("usage", "the watch is closed")
    this.codeChanged ||= code
    // Code that never finishes loading must not hold up the edit that mends it.
    if (code) this.loader?.abort()
    const earlier = this.started < this.state.revision ? this.state.causes : []
    const fresh = { status: "running", error: null, run: null, activity: {}, failures: [] } as const
    const all = [...new Set([...earlier, ...causes])].slice(0, 20)
    this.update({ ...fresh, revision: this.state.revision + 1, causes: all })
    clearTimeout(this.quiet)
    this.quiet = delay > 0 ? setTimeout(() => this.turn(), delay) : void this.turn()
    return this.state.revision
  }

  /** Checks values against their schemas and then takes them all, in the order of the calls. `undefined` unsets. */
  set(values: Values): Promise<number> {
    const taking = this.setting.then(async () => {
      const { cell, options } = this.rooted()
      const idle = this.runner?.alive && this.state.status !== "running" ? this.runner : undefined
      const checked = await (idle ?? (await this.reader.get())).ask("check", cell, values)
      if (options.params !== undefined) {
        const file = new (await import("./params-file.ts")).ParamsFile(options.params, [...this.specs, ...checked])
        for (const { names, json } of checked) file.set(names, json)
        file.save()
        this.data.accept(options.params)
      }
      const set = new Map(Object.entries(this.call.set))
      for (const { names, json } of checked) {
        for (const name of names) set.delete(name)
        if (json !== undefined && options.params === undefined) set.set(names[0]!, json)
      }
      this.call = { ...this.call, set: Object.fromEntries(set) }
      return this.change(Object.keys(values))
    })
    this.setting = taking.catch(() => {})
    return taking
  }

  /** Takes another root, without the values that were set for this one. */
  choose(cell: string): number {
    this.call = { ...this.options.call, cell }
    this.specs = []
    this.state = { ...this.state, cell, results: [], resultCount: 0 }
    return this.change([cell])
  }

  /** Resolves once `specs` describe this revision, or will not. */
  describes(revision: number): Promise<void> {
    return new Promise((resolve) => {
      const check = () => {
        if (this.described < revision && this.state.status === "running") return
        this.listeners.delete(check)
        resolve()
      }
      this.listeners.add(check)
      check()
    })
  }

  rooted(): Call {
    const { cell } = this.call
    if (cell === undefined) throw new FurtherError("usage", { message: "no cell is chosen", hint: "choose one first" })
    return { ...this.call, cell }
  }

  async close(): Promise<void> {
    this.closed = true
    for (const timer of [this.quiet, this.poller]) clearTimeout(timer)
    for (const files of [this.code, this.data]) files.close()
    if (this.state.status === "running") this.update({ status: "idle" })
    await this.hosts.close()
  }

  private fileChanged(path: string, code: boolean): void {
    if (!this.closed) this.change([relative(process.cwd(), path)], code, QUIET)
  }

  private update(changes: Partial<State>): void {
    this.state = { ...this.state, ...changes }
    this.announce("state")
  }

  private announce(what: "state" | "specs" | "code"): void {
    for (const listener of this.listeners) listener(what)
  }

  private async turn(): Promise<void> {
    this.quiet = undefined
    if (this.turning) return
    this.turning = true
    while (this.started < this.state.revision && !this.closed && !this.quiet) {
      const { revision } = this.state
      this.started = revision
      try {
        const host = await this.freeHost()
        if (revision === this.state.revision && !this.closed) this.launch(host, revision)
      } catch (thrown) {
        this.finish(revision, { status: "error", error: describe(thrown) })
      }
    }
    this.turning = false
  }

  /** A host with the present code that is running nothing. */
  private async freeHost(): Promise<Host> {
    const { flight } = this
    this.flight = undefined
    if (flight && !flight.over && !(await flight.halt(this.codeChanged ? 0 : BRIEF))) {
      this.runner = undefined
      this.overtaken.add(flight)
      void flight.landed.then(() => {
        this.overtaken.delete(flight)
        return flight.host.close()
      })
    }
    if (this.runner?.alive && !this.codeChanged) return this.runner
    const [outdated, since] = [this.codeChanged, Date.now()]
    const before = this.runner
    this.runner = undefined
    this.codeChanged = false
    this.loader = new AbortController()
    const loading = this.hosts.load(undefined, this.loader.signal)
    if (this.options.files) this.code.add(importsOf(this.options.config), since)
    try {
      const { host, files } = await loading
      this.runner = host
      if (this.options.files && !this.closed) this.code.add(files, since)
      if (outdated) {
        this.reader.outdate()
        this.announce("code")
      }
      return host
    } catch (thrown) {
      this.codeChanged = true
      throw thrown
    } finally {
      void before?.retire()
    }
  }

  private launch(host: Host, revision: number): void {
    if (this.call.cell === undefined) return void this.finish(revision, { status: "idle" })
    const { onEvent } = this.options
    const since = Date.now()
    const ending = host.ask("run", this.rooted(), { wanted: this.overtaken.size > 0, events: onEvent !== undefined })
    const flight = new Flight(host, ending)
    this.flight = flight
    const current = () => revision === this.state.revision && !this.closed
    host.onNote = (note: Note) => {
      if (note.type === "progress") flight.making = note.making
      if (!current()) return
      if (note.type === "prepared") this.prepared(note)
      else if (note.type === "paths") this.options.files && this.data.add(note.paths, since)
      else {
        for (const event of note.events) onEvent?.(event)
        this.update({ run: note.run, activity: note.activity })
      }
    }
    ending.then(
      ({ outcome, events, ...ended }) => {
        if (!current()) return
        for (const event of events) onEvent?.(event)
        // Forcing holds for one run, not for every change after it.
        if (outcome === "succeeded") this.call = { ...this.call, options: { ...this.call.options, force: undefined } }
        for (const other of outcome === "succeeded" ? this.overtaken : []) other.keepOnly([])
        this.finish(revision, { ...ended, status: outcome === "succeeded" ? "succeeded" : "failed" })
      },
      (thrown: unknown) => this.finish(revision, { status: "error", error: describe(thrown), activity: {} }),
    )
  }

  private prepared({ cell, specs, wanted }: Note & { type: "prepared" }): void {
    this.state = { ...this.state, cell }
    this.specs = specs
    this.described = this.state.revision
    this.announce("specs")
    if (wanted) for (const flight of this.overtaken) flight.keepOnly(wanted)
  }

  private finish(revision: number, changes: Partial<State>): void {
    if (revision !== this.state.revision || this.closed) return
    this.update(changes)
    this.hosts.warm()
    this.pollLater()
  }

  private pollLater(): void {
    clearTimeout(this.poller)
    if (this.options.poll === undefined || this.call.cell === undefined || this.closed) return
    this.poller = setTimeout(async () => {
      const { revision, status, results } = this.state
      if (status === "running") return
      const keys = results.map(({ key }) => key)
      // After a failure, the source may be back.
      const stale = status !== "succeeded" || (await this.runner?.ask("isStale", this.rooted(), keys).catch(() => true))
      if (revision !== this.state.revision || this.closed) return
      if (stale) this.change(["a poll"])
      else this.pollLater()
    }, this.options.poll)
  }
}
