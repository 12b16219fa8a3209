import type { Contributions } from "@further/cell/internal"
import type { CellNode } from "@further/graph/internal"
import { Content, keysInLink, type Link, type LogicKey, type ResultRow, type TraceStep } from "@further/memo/internal"
import { type Codecs, encode, showInstance, showSpecs, validate } from "@further/params/internal"
import { type Delivery, type HistoryView, type Job, type JobHost, type Made, performJob } from "@further/session"
import { seedOf } from "@further/session/internal"
import type { CurrentCode } from "../current-code.ts"

/** The result cannot be made again from what is stored, which says nothing against its cell. */
export class Unreplayable extends Error {}

/** `make` asked for something that it did not ask for the first time. */
export class Strayed extends Error {}

/** What replays share. */
export interface Stage {
  readonly view: HistoryView
  readonly code: CurrentCode
  readonly folders: JobHost["folders"]
  /** By name, for every cell that has an opt of that name. */
  readonly opts: Readonly<Record<string, unknown>>
  readonly signal: AbortSignal
}

/** Runs the `make` of a stored result again, on the stored results that it consumed, and stores nothing. */
export class Replay {
  /** The stored results that it was given. */
  readonly inputs: ResultRow[] = []
  /** Kept here as well as thrown, since `make` may catch it. */
  trouble: unknown
  private readonly values = new Map<LogicKey, Contributions>()
  private readonly codecs: Codecs

  constructor(
    private readonly row: ResultRow,
    private readonly node: CellNode,
    private readonly stage: Stage,
  ) {
    this.codecs = stage.view.codecsOf(node.project.name)
  }

  async run(): Promise<Made> {
    const { row, node } = this
    if ("image" in JSON.parse(row.extras ?? "{}")) throw new Unreplayable("it runs in a container")
    const links = JSON.parse(row.deps) as Record<string, Link>
    const deps: Record<string, Delivery> = {}
    for (const alias of node.requires.keys())
      deps[alias] = Object.hasOwn(links, alias) ? await this.deliver(links[alias]!) : { kind: "dynamic" }
    const { specs, release, increment } = row
    const seed = seedOf(row.inputs ?? row.key, increment)
    const previous = await this.previous()
    const job: Job = {
      cell: node.label,
      code: "",
      container: undefined,
      extras: row.extras,
      tags: [],
      specs,
      opts: this.opts(),
      deps,
      seed,
      release,
      increment,
      previous,
    }
    const made = await performJob(job, this.host()).catch((thrown: unknown) => {
      throw this.trouble ?? thrown
    })
    if (this.trouble) throw this.trouble
    return made
  }

  private host(): JobHost {
    const { view, folders, signal } = this.stage
    const { catalog, blobs } = view.content
    const noting = <Value>(work: Promise<Value>) =>
      work.catch((thrown: unknown) => {
        this.trouble ??= thrown
        throw thrown
      })
    const readOnly = new Content(
      { readSmallBlobs: catalog.readSmallBlobs.bind(catalog), commit: async () => [] } as never,
      { get: blobs.get.bind(blobs), put: async () => {} } as never,
    )
    return {
      cell: this.node.cell,
      content: readOnly,
      codecs: this.codecs,
      folders,
      signal,
      jobs: 1,
      readerOf: () => ({
        read: (address) => noting(readOnly.read(address)),
        readToFile: (address, path) => noting(readOnly.readToFile(address, path)),
      }),
      valuesOf: ({ row }) => this.values.get(row.key)!,
      call: (alias, values) => noting(this.call(alias, values)),
      sql: () => noting(Promise.reject(new Unreplayable("it queries the history, which has moved on"))),
      log: () => {},
      progress: () => {},
      turn: () => undefined,
      started: () => signal.throwIfAborted(),
      returned: () => {},
    }
  }

  private opts(): Job["opts"] {
    const entries = Object.entries(this.node.cell.opts).map(([name, schema]) => {
      const outcome = validate(schema, this.stage.opts[name])
      if (outcome.issue === undefined) return [name, outcome.value]
      throw new Unreplayable(`it needs a value for the opt "${name}", and opts are not stored`)
    })
    return Object.fromEntries(entries)
  }

  private async previous(): Promise<ResultRow | undefined> {
    const { base, increment, trace } = this.row
    if (increment === null || increment === 1) return undefined
    const rows = await this.stage.view.content.catalog.search({
      by: "base",
      values: [base!],
      maxIncrement: increment - 1,
      limit: trace === null ? 1 : undefined,
    })
    const links = (text: string | null) => (JSON.parse(text ?? "[]") as TraceStep[]).map((step) => JSON.stringify(step))
    const own = new Set(links(trace))
    const previous = rows.find(
      (row) => row.increment === increment - 1 && links(row.trace).every((step) => own.has(step)),
    )
    if (!previous) throw new Unreplayable("the increment before it is not stored")
    this.inputs.push(previous)
    return previous
  }

  private async call(alias: string, values: Readonly<Record<string, unknown>>): Promise<Delivery> {
    const { parameters } = this.node.requires.get(alias)!
    const recorded = Object.entries(values).map(([name, value]) => [
      name,
      parameters.get(name)?.role === "opt" ? undefined : value,
    ])
    const text = encode(Object.fromEntries(recorded), { codecs: this.codecs })
    for (const step of JSON.parse(this.row.trace ?? "[]") as TraceStep[])
      if ("alias" in step && step.alias === alias && step.values === text) return this.deliver(step.link)
    throw new Strayed(`it called ${alias} with ${showSpecs(text) || "no values"}, which it did not the first time`)
  }

  private async deliver(link: Link): Promise<Delivery> {
    if (link === null) return { kind: "skipped", fallback: undefined }
    if (typeof link === "object" && "fallback" in link)
      return { kind: "skipped", fallback: JSON.stringify(link.fallback) }
    const keys = keysInLink(link)
    const rows = new Map((await this.stage.view.content.catalog.lookup(keys)).map((row) => [row.key, row]))
    const axes = typeof link === "object" && "axes" in link ? link.axes : undefined
    const inputs = []
    for (const [index, key] of keys.entries()) {
      const row = rows.get(key)
      if (!row) throw new Unreplayable("a result that it consumed is no longer stored")
      if (row.recorded === null && !this.values.has(key)) this.values.set(key, await this.unstored(row))
      inputs.push({ id: this.inputs.push(row), row, axes: axes && JSON.stringify(axes[index]) })
    }
    return { kind: typeof link === "string" ? "one" : "many", inputs }
  }

  private async unstored(row: ResultRow): Promise<Contributions> {
    const node = this.stage.code.cellOf(row)
    const made = node && row.release === null ? await new Replay(row, node, this.stage).run() : undefined
    if (made?.values) return made.values
    throw new Unreplayable(`${showInstance(row.cell, row.specs)} does not persist, and cannot be made as it was`)
  }
}
