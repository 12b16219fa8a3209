import type { CellNode, Instance, InstanceTree } from "@further/graph/internal"
import type { Catalog, ResultRow, RunRow, SmallBlobs } from "@further/memo/internal"
import { FurtherError, messageOf } from "@further/params/internal"
import type { InternalCallOptions } from "../call-options.ts"
import type { CodeReader } from "../code.ts"
import type { EventBody, Listener, Outcome, SessionEvent } from "../events.ts"
import type { Lock } from "../files/lock-file.ts"
import type { JobHost } from "../job/job.ts"
import type { Services } from "../services.ts"
import type { Store } from "../store.ts"
import type { Trust } from "../trust.ts"
import type { BlobCache } from "./blob-cache.ts"
import { Committer } from "./committer.ts"
import { Identities } from "./identities.ts"
import type { Leases } from "./leases.ts"
import { Lookups } from "./lookups.ts"
import type { Pacer } from "./pacer.ts"
import { computing, Pass } from "./pass.ts"
import type { Placement } from "./placement.ts"
import type { Queries } from "./queries.ts"
import type { Reasons } from "./reasons.ts"
import { Releases } from "./releases.ts"
import { GRACE } from "./retrying.ts"
import { Tally } from "./tally.ts"
import { Blocked, type Task } from "./task.ts"

const MOST_PASSES = 100

/** What a call has settled. It holds through all its passes, and through repairs of its results afterwards. */
export class Decisions {
  /** The last commit that its queries see. */
  head: number | undefined
  readonly releases: Map<Instance, string> = new Map()
  readonly increments: Map<Instance, number> = new Map()
  readonly answers: Map<string, Promise<Record<string, unknown>[]>> = new Map()
  /** Those that have been forced, and need not be again. */
  readonly forced: Set<Instance> = new Set()
  readonly failed: Map<Instance, Blocked> = new Map()
}

/** A call, planned and ready to run. */
export interface Call {
  readonly id?: string | undefined
  readonly tree: InstanceTree
  readonly decisions: Decisions
  /** The names of the cells to compute again. */
  readonly force: ReadonlySet<string>
  readonly lock: Lock | undefined
  readonly mode: string
  readonly jobs: number
  readonly keepGoing: boolean
  /** JSON of what was given, for the record of the run. */
  readonly settings: string
  readonly signal: AbortSignal | undefined
  readonly signalOf: InternalCallOptions["signalOf"]
  readonly listeners: () => readonly Listener[]
}

/** One execution of a call, with an id of its own in the history. */
export class Run {
  readonly id: string
  readonly tree: InstanceTree
  readonly decisions: Decisions
  readonly lock: Lock | undefined
  readonly mode: string
  readonly jobs: number
  readonly keepGoing: boolean
  readonly catalog: Catalog
  readonly reader: CodeReader
  readonly trust: Trust
  readonly folders: JobHost["folders"]
  readonly now: () => number
  readonly signal: AbortSignal
  readonly listening: boolean
  readonly lookups: Lookups
  readonly committer: Committer
  readonly releases: Releases = new Releases(this)
  readonly tally: Tally = new Tally(this)
  pass: Pass = new Pass(this)
  private readonly listeners: readonly Listener[]
  private readonly defined = new Set<CellNode>()
  private fatal: { readonly error: unknown } | undefined
  #pacer: Pacer | undefined
  #leases: Leases | undefined
  #placement: Placement | undefined
  #blobs: BlobCache | undefined
  #reasons: Reasons | undefined
  #queries: Queries | undefined

  private constructor(
    private readonly call: Call,
    readonly services: Services,
    readonly store: Store,
    readonly readOnly: boolean,
    readonly cells: readonly CellNode[],
    readonly identities: Identities,
  ) {
    ;({
      tree: this.tree,
      decisions: this.decisions,
      lock: this.lock,
      mode: this.mode,
      jobs: this.jobs,
      keepGoing: this.keepGoing,
    } = call)
    ;({ reader: this.reader, trust: this.trust, folders: this.folders, now: this.now } = services)
    this.id = call.id ?? crypto.randomUUID()
    this.catalog = store.catalog
    this.signal = call.signal ? AbortSignal.any([call.signal, services.closing]) : services.closing
    this.listeners = call.listeners()
    this.listening = this.listeners.length > 0
    this.lookups = new Lookups(store.catalog)
    this.committer = new Committer(this.id, store.content, {
      released: (leases) => this.#leases?.released(leases),
      overtaken: () => void this.pass.restart(),
      outdates: (row) => this.trust.outdates(row),
      failed: (error) => void this.abortWith(error),
    })
  }

  static async open(call: Call, services: Services, store: Store, readOnly: boolean): Promise<Run> {
    const { topology } = call.tree.graph
    const cells = topology.beneath(topology.root)
    services.reader.prepare(cells, readOnly)
    const [identities, head] = await Promise.all([
      Identities.load(cells, services, store.catalog, false),
      store.catalog.head(),
    ])
    call.decisions.head ??= head
    return new Run(call, services, store, readOnly, cells, identities)
  }

  get pacer(): Pacer {
    this.#pacer ??= new (computing().Pacer)(this.committer)
    return this.#pacer
  }

  get leases(): Leases {
    this.#leases ??= new (computing().Leases)(this.id, this.catalog)
    return this.#leases
  }

  get placement(): Placement {
    this.#placement ??= new (computing().Placement)(this, this.call)
    return this.#placement
  }

  get blobs(): BlobCache {
    this.#blobs ??= new (computing().BlobCache)(this.store.content)
    return this.#blobs
  }

  get reasons(): Reasons {
    this.#reasons ??= new (computing().Reasons)(this)
    return this.#reasons
  }

  get queries(): Queries {
    this.#queries ??= new (computing().Queries)(this)
    return this.#queries
  }

  emit(body: EventBody): void {
    this.send(Object.assign(body, { run: this.id }))
  }

  /** For the events of every instance, which are quicker built whole. */
  send(event: SessionEvent): void {
    for (const listener of this.listeners) {
      try {
        listener(event)
      } catch (thrown) {
        console.warn(`warning: an event listener threw: ${messageOf(thrown)}`)
      }
    }
  }

  /** What cancels a task's `make`, when that is not the run's signal. */
  signalOf({ instance: { id }, key }: Task): AbortSignal | undefined {
    return this.call.signalOf && AbortSignal.any([this.call.signalOf({ id, key }), this.services.closing])
  }

  forces(instance: Instance): boolean {
    return this.call.force.size > 0 && this.call.force.has(instance.cell.name) && !this.decisions.forced.has(instance)
  }

  commit(
    { instance: { cell } }: Task,
    row: ResultRow,
    replaces: boolean,
    small: SmallBlobs | undefined,
    idle = 0,
  ): void {
    // A result filed by early cutoff may be the work of other code, which is no reason to record this one.
    if (row.code === this.identities.of(cell).code) this.define(cell)
    this.committer.add(row, replaces, small, Math.max(0, row.duration - idle))
  }

  /** Ends the run with an error that is no one cell's. */
  abortWith(error: unknown): Blocked {
    this.fatal ??= { error }
    return this.pass.stop(messageOf(error))
  }

  /** Gets results for these instances, and then does `more` with them. The tasks are in `pass` afterwards. */
  async execute(instances: readonly Instance[], more: (tasks: Task[], pass: Pass) => unknown): Promise<Outcome> {
    const { topology, environment } = this.tree.graph
    const { counts } = this.tally
    const start = performance.now()
    const begun = {
      id: this.id,
      cell: topology.root.name,
      seed: environment.seed,
      settings: this.call.settings,
      startedAt: this.now(),
    }
    await this.catalog.commit({ runs: [{ ...begun, ...counts, status: "running", results: "[]", endedAt: null }] })
    for (const cell of this.cells) if (this.identities.of(cell).mustBeRecorded) this.define(cell)
    this.emit({ type: "run-started", cell: begun.cell, seed: begun.seed })

    await this.passes(instances, more)

    const tasks = this.pass.tasksOf(instances)
    const complete = !this.fatal && counts.failed === 0 && tasks.every(({ state }) => state === "done")
    const outcome = complete ? "succeeded" : this.signal.aborted ? "interrupted" : "failed"
    const results = JSON.stringify(tasks.flatMap(({ state, key }) => (state === "done" ? key : [])))
    this.committer.record("runs", {
      ...begun,
      ...counts,
      status: outcome,
      results,
      endedAt: this.now(),
    } satisfies RunRow)
    await this.committer.flush()
    if (!complete) await this.catalog.releaseAll(this.id)
    this.emit({
      type: "run-finished",
      outcome: this.fatal ? "failed" : outcome,
      ...counts,
      duration: performance.now() - start,
    })
    if (this.fatal) throw this.fatal.error
    return outcome
  }

  private async passes(instances: readonly Instance[], more: (tasks: Task[], pass: Pass) => unknown): Promise<void> {
    let grace: ReturnType<typeof setTimeout> | undefined
    const cancel = () => {
      const stopped = this.pass.stop("it was cancelled")
      void this.committer.flush()
      if (this.call.signalOf) return
      grace = setTimeout(() => {
        for (const attempt of this.pass.attempts.values()) attempt.abandon(stopped)
      }, GRACE)
    }
    this.signal.addEventListener("abort", cancel)
    for (let count = 1; !this.signal.aborted; count++) {
      const { pass } = this
      try {
        const tasks = pass.tasksOf(instances)
        await pass.survey.run(tasks)
        const bulk = tasks.every(({ result }) => result) ? undefined : await this.placement.forChapters()
        if (bulk) pass.chapters = new (await import("./chapters.ts")).Chapters(pass, bulk)
        await pass.scheduler.evaluate(tasks).finally(() =>
          more(
            tasks.filter(({ state }) => state === "done"),
            pass,
          ),
        )
      } catch (thrown) {
        if (!(thrown instanceof Blocked || this.signal.aborted)) this.abortWith(thrown)
      }
      await pass.scheduler.drained()
      await this.committer.flush()
      if (!pass.needsAnother || this.fatal || (this.tally.counts.failed > 0 && !this.keepGoing)) break
      this.pass = new Pass(this)
      if (count === MOST_PASSES)
        this.abortWith(
          new FurtherError("cell", {
            message: "results kept changing under this run",
            hint: "run it again once other runs have ended",
          }),
        )
      if (this.fatal) break
    }
    this.signal.removeEventListener("abort", cancel)
    clearTimeout(grace)
  }

  private define(cell: CellNode): void {
    if (this.defined.has(cell)) return
    this.defined.add(cell)
    this.committer.record("definitions", this.identities.of(cell).definition(this.now()))
  }
}
