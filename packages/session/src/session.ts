import { resolve } from "node:path"
import type { Callable, Contributions } from "@further/cell/internal"
import type { DefinitionGraph, Limits } from "@further/graph/internal"
import { FurtherError } from "@further/params/internal"
import { type CallOptions, checkOptions, type SharedOptions } from "./call-options.ts"
import { type Call, Run } from "./engine/run.ts"
import { mergeReleases } from "./engine/task-keys.ts"
import type { Listener } from "./events.ts"
import type { HistoryView } from "./history.ts"
import type { Plan } from "./plan.ts"
import type { Plugin } from "./plugin.ts"
import { limitsOf, prepareCall } from "./prepare-call.ts"
import { Afterwards, type Report, type RootResult, RunFailed, reportOf } from "./report.ts"
import type { Services } from "./services.ts"
import { placeholders, type SqlQuery, sqlQuery } from "./sql.ts"
import type { Store } from "./store.ts"

/** A cell, a `ref`, or a name: `project.cell`, `cell` where that is unambiguous, either with `@range`. */
export type Target = Callable | string

/** The result that calling `T` gives. It is typed unless `T` is a name. */
export type RootOf<T> = T extends Callable
  ? RootResult<NonNullable<T["~types"]>["specs"], NonNullable<T["~types"]>["made"]>
  : RootResult<Readonly<Record<string, unknown>>, Contributions>

/** Loaded projects and an open store. Made by `openSession`; declare it with `await using`. */
export class Session implements AsyncDisposable {
  readonly #services: Services
  readonly #standing: readonly SharedOptions[]

  constructor(services: Services, standing: readonly SharedOptions[] = []) {
    this.#services = services
    this.#standing = standing
  }

  /** The config file's folder. */
  get dir(): string {
    return this.#services.folders.dir
  }

  /** Undefined when the projects were given in a program. */
  get configPath(): string | undefined {
    return this.#services.configPath
  }

  /** Where Further keeps its files on this machine. */
  get storeDir(): string {
    return this.#services.storeDir
  }

  /** Every project and cell, and what each requires. */
  get definition(): DefinitionGraph {
    return this.#services.definition
  }

  get plugins(): readonly Plugin[] {
    return this.#services.plugins
  }

  get limits(): Limits {
    return limitsOf(this.#services)
  }

  /** The one result of a cell. Throws `RunFailed` if a cell fails. */
  async call<T extends Target>(target: T, options: CallOptions<T> = {}): Promise<RootOf<T>> {
    const call = await this.#prepare(target, options)
    const { roots } = call.tree
    if (roots.length !== 1 || roots[0]!.axes !== "{}") {
      const axes =
        roots.length === 0 ? "an empty axis" : `the axis ${Object.keys(JSON.parse(roots[0]!.axes)).join(", ")}`
      throw new FurtherError("usage", {
        message: `${axes} gives this call ${roots.length} results, not one`,
        hint: "use session.sweep, or gather the axis in a cell",
      })
    }
    return succeeded(await this.#execute(call, options))[0] as RootOf<T>
  }

  /** One result for each combination of the axes, the first axis changing slowest. Throws `RunFailed` if a cell fails. */
  async sweep<T extends Target>(target: T, options: CallOptions<T> = {}): Promise<RootOf<T>[]> {
    return succeeded(await this.run(target, options)) as RootOf<T>[]
  }

  /** Like `sweep`, but with counts, and with failures and cancellation in the report instead of thrown. */
  async run<T extends Target>(target: T, options: CallOptions<T> = {}): Promise<Report> {
    return this.#execute(await this.#prepare(target, options), options)
  }

  /** What a run would compute and why. It checks releases, runs no `make` and changes nothing. */
  async plan<T extends Target>(target: T, options: CallOptions<T> = {}): Promise<Plan> {
    const [call, { planOf }] = await Promise.all([this.#prepare(target, options), import("./plan.ts")])
    return this.read(async (store) => planOf(await Run.open(call, this.#services, store, true)))
  }

  /** A session that adds these settings to every call. This one is unchanged; they share a store and close together. */
  with(options: SharedOptions): Session {
    checkOptions(options, true)
    const copy = Object.entries(options).map(([name, value]) => [
      name,
      Array.isArray(value) ? [...value] : value?.constructor === Object ? { ...value } : value,
    ])
    return new Session(this.#services, [...this.#standing, Object.fromEntries(copy)])
  }

  /** Listens to the runs that start from now on. Returns the way to stop. */
  on(listener: Listener): () => void {
    const { listeners } = this.#services
    const own: Listener = (event) => listeners.has(own) && listener(event)
    listeners.add(own)
    return () => void listeners.delete(own)
  }

  /** Lends the store for reading. One that does not exist yet reads as empty, and is not made. */
  read<Value>(use: (store: Store) => Promise<Value>): Promise<Value> {
    return this.#services.withStore(true, use)
  }

  /** Lends the store for reading, together with what is known of the code now loaded. */
  inspect<Value>(use: (view: HistoryView) => Promise<Value>): Promise<Value> {
    return this.read(async (store) => use(await this.#services.viewOf(store, true)))
  }

  /** Queries the history. As a tagged template, its values are bound and never spliced into the text. */
  sql(text: string | TemplateStringsArray, ...values: unknown[]): SqlQuery {
    return sqlQuery(this.#services, placeholders(text), values)
  }

  /** Lends the store for changing. */
  write<Value>(use: (store: Store) => Promise<Value>): Promise<Value> {
    return this.#services.withStore(false, use)
  }

  /** Cancels what is running, keeps what has finished, and closes the store. */
  close(): Promise<void> {
    return this.#services.close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  #prepare(target: Target, options: object): Promise<Call> {
    return prepareCall(target, [...this.#standing, options], this.#services)
  }

  #execute(call: Call, { writeLock }: Pick<CallOptions, "writeLock">): Promise<Report> {
    const services = this.#services
    return this.write(async (store) => {
      const { roots } = call.tree
      const run = await Run.open(call, services, store, false)
      const instances = roots.map(({ instance }) => instance)
      const outcome = await run.execute(instances, (tasks, pass) => pass.repairs.materialize(tasks))
      const afterwards = new Afterwards(call, services, store)
      const tasks = run.pass.tasksOf(instances)
      const results = tasks.flatMap(({ state, row, values, instance: { id } }, index) => {
        if (state !== "done" || (row!.recorded === null && !values)) return []
        if (values) afterwards.values.set(id, values)
        return afterwards.resultOf(id, row!, roots[index]!.axes)
      })
      if (writeLock !== undefined && outcome === "succeeded") {
        const { writeLockFile } = await import("./files/lock-file.ts")
        writeLockFile(resolve(writeLock), mergeReleases(tasks.map(({ row }) => row!.releases)), call.decisions.releases)
      }
      return reportOf(run, outcome, results)
    })
  }
}

function succeeded(report: Report): readonly RootResult[] {
  if (report.outcome === "succeeded") return report.results
  throw new RunFailed(report)
}
