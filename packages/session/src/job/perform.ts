import { asWrapped, type Cell, type Contributions, type MakeContext } from "@further/cell/internal"
import { fileAt, isTable, Scratch, type Stored, storeContributions } from "@further/memo/internal"
import { decode, FurtherError, messageOf, seededRandom, showValue, validate } from "@further/params/internal"
import { placeholders } from "../sql.ts"
import { type Delivery, type Input, type Job, type JobHost, type Made, MakeFailed, settled } from "./job.ts"
import { fallbackResult, type Loader, loadContributions, ResultHandle } from "./result-handle.ts"

/** Runs a job's `make` in this process, and stores its blobs. Every executor ends up here. */
export async function performJob(job: Job, host: JobHost): Promise<Made> {
  const { cell, signal } = host
  const bench = new Workbench(job, host)
  try {
    const context = bench.context()
    // A lost blob of the increment before is not repaired here: the engine goes further back.
    const previous = job.previous && (await loadContributions(job.previous, host.content, bench))
    const turn = host.turn()
    if (turn) await turn
    host.started()

    const start = Bun.nanoseconds()
    let made: unknown
    try {
      const state = cell.series && {
        previous: previous ?? inMemory(await settled(cell.series.initial(context), signal)),
        increment: job.increment,
      }
      made = settled(cell.make(state ? { ...context, ...state } : context), signal)
      if (made instanceof Promise) made = await made
    } catch (thrown) {
      throw new MakeFailed(thrown)
    }
    const duration = (Bun.nanoseconds() - start) / 1e6
    // A cancelled make may have returned half an answer.
    signal.throwIfAborted()
    host.returned(duration)

    const contributions = checked(made, cell)
    const { reusable } = bench
    if (cell.persist === false) return { stored: undefined, values: inMemory(contributions), reusable, duration }
    const stored = storeContributions(contributions, host.content, host.codecs, bench.scratch)
    return { stored: stored instanceof Promise ? await explained(stored) : stored, reusable, duration }
  } finally {
    // What does not persist may be a file in there, so it stays until the session's temporary folder goes.
    if (cell.persist !== false) bench.scratch.dispose()
  }
}

/** All that one `make` works with. */
class Workbench implements Loader {
  readonly scratch: Scratch
  readonly codecs: Loader["codecs"]
  reusable = true

  constructor(
    private readonly job: Job,
    private readonly host: JobHost,
  ) {
    this.scratch = new Scratch(() => host.folders.tempDir)
    this.codecs = host.codecs
  }

  readerOf(input: Input): ReturnType<Loader["readerOf"]> {
    return this.host.readerOf(input)
  }

  valuesOf(input: Input): Contributions {
    return this.host.valuesOf(input)
  }

  turn(): Promise<void> | undefined {
    return this.host.turn()
  }

  sawIdentity(): void {
    this.reusable = false
  }

  context(): MakeContext {
    const { job, host, codecs } = this
    const deps: Record<string, unknown> = {}
    for (const alias in job.deps) deps[alias] = this.delivered(alias, job.deps[alias]!)
    const context: MakeContext = {
      specs: decode(job.specs, { codecs }) as MakeContext["specs"],
      opts: copyOf(job.opts),
      deps,
      signal: host.signal,
      log: (...parts) => host.log(parts.map((part) => (typeof part === "string" ? part : Bun.inspect(part))).join(" ")),
      progress: (done, total = 1) => host.progress(done, total),
      random: seededRandom(job.seed),
      scratch: () => this.scratch.folder(),
      dir: host.folders.dir,
      constants:
        job.extras === null ? undefined : (decode(job.extras, { codecs }) as { constants?: unknown }).constants,
    }
    const { resource, readsHistory } = host.cell
    if (resource) Object.assign(context, { release: job.release, cacheDir: host.folders.cacheDir })
    if (readsHistory)
      Object.assign(context, {
        sql: (text: string | readonly string[], ...values: unknown[]) => host.sql(placeholders(text), values),
      })
    return context
  }

  private delivered(alias: string, delivery: Delivery): unknown {
    switch (delivery.kind) {
      case "one":
        return new ResultHandle(delivery.inputs[0]!, this)
      case "many":
        return delivery.inputs.map((input) => new ResultHandle(input, this))
      case "skipped":
        return delivery.fallback === undefined ? undefined : fallbackResult(alias, delivery.fallback, this.codecs)
      case "dynamic":
        return (values: Record<string, unknown> = {}) => {
          const answer = this.host.call(alias, values).then((delivered) => this.delivered(alias, delivered))
          // A call that make never awaits still fails the job, and must not crash the process as well.
          answer.catch(() => {})
          return answer
        }
    }
  }
}

/** Spreading is slow for the frozen empty object that most jobs share. */
function copyOf(opts: Job["opts"]): Job["opts"] {
  const copy: Record<string, unknown> = {}
  for (const name in opts) copy[name] = opts[name]
  return copy
}

function checked(made: unknown, cell: Cell): Contributions {
  const prototype = typeof made === "object" && made !== null ? Object.getPrototypeOf(made) : undefined
  if (prototype !== Object.prototype && prototype !== null) {
    const what = isTable(made) ? "a table" : showValue(made)
    throw new FurtherError("cell", {
      message: `make returned ${what}, not contributions by name`,
      hint: "return an object, such as { count: 3 }",
    })
  }
  const contributions = made as Contributions
  for (const name in cell.contributions) {
    const wrapped = asWrapped(contributions[name])
    const { issue } = validate(cell.contributions[name]!, wrapped ? wrapped.content : contributions[name])
    if (issue !== undefined)
      throw new FurtherError("cell", { message: `contribution "${name}" does not fit its schema`, hint: issue })
  }
  return contributions
}

/** Contributions as a consumer sees them, without a trip through the store. */
function inMemory(contributions: unknown): Contributions {
  const entries = Object.entries(contributions as Contributions).map(([name, value]) => {
    const wrapped = asWrapped(value)
    if (wrapped?.kind !== "folder")
      return [name, wrapped?.kind === "file" ? fileAt(wrapped.content) : wrapped ? wrapped.content : value]
    throw new FurtherError("cell", {
      message: `contribution "${name}" is a folder(), which must be stored`,
      hint: "contribute its path, or let the cell persist",
    })
  })
  return Object.fromEntries(entries)
}

async function explained(storing: Promise<Stored>): Promise<Stored> {
  try {
    return await storing
  } catch (thrown) {
    if (thrown instanceof FurtherError) throw thrown
    const full = ["ENOSPC", "EDQUOT", "EFBIG"].includes(`${(thrown as NodeJS.ErrnoException)?.code}`)
    const hint = full ? "the disk is full: free some space and run again; finished results are kept" : undefined
    throw new FurtherError(
      "service",
      { message: `cannot store its contributions: ${messageOf(thrown)}`, hint },
      { cause: thrown },
    )
  }
}
