import type { Contributions, Result } from "@further/cell/internal"
import type { Instance } from "@further/graph/internal"
import {
  type Address,
  BlobLost,
  type BlobReader,
  type BlobRef,
  blobsOf,
  type ResultRow,
  Scratch,
} from "@further/memo/internal"
import { FurtherError, showInstance } from "@further/params/internal"
import { type Call, Run } from "./engine/run.ts"
import { contentOf } from "./engine/task-keys.ts"
import type { Counts, Failure, Outcome } from "./events.ts"
import type { Input } from "./job/job.ts"
import { type Loader, ResultHandle } from "./job/result-handle.ts"
import type { Services } from "./services.ts"
import type { Store } from "./store.ts"

/** A result as `further run --json` prints it. Values that JSON lacks are objects with one `$tag` key. */
export interface ResultJson {
  readonly cell: string
  readonly key: string
  readonly specs: Record<string, unknown>
  readonly axes: Record<string, unknown>
  readonly recorded: Record<string, unknown>
  readonly blobs: Readonly<Record<string, BlobRef>>
  readonly releases: readonly {
    readonly cell: string
    readonly specs: Record<string, unknown>
    readonly release: string
  }[]
  readonly increment?: number
}

/** A result of a call. It can be read until its session closes. */
export interface RootResult<Specs = Readonly<Record<string, unknown>>, Made = Contributions>
  extends Result<Specs, Made> {
  toJSON(): ResultJson
}

/** How a run went. */
export interface Report extends Readonly<Counts> {
  readonly run: string
  readonly outcome: Outcome
  /** Give it to another call to repeat this one's `rand()` draws. */
  readonly seed: string
  /** Those that succeeded, in the order of their axes. */
  readonly results: readonly RootResult[]
  readonly failures: readonly Failure[]
}

/** Thrown by `call` and `sweep` when a cell failed or the run was cancelled. What had finished is in the report. */
export class RunFailed extends FurtherError {
  constructor(readonly report: Report) {
    const { failures, outcome } = report
    const problems = failures
      .slice(0, 10)
      .map(({ instance, message, stack }) => ({ message: `${instance.label} failed: ${message}`, hint: stack }))
    if (outcome === "interrupted")
      super("interrupted", {
        message: "the run was cancelled",
        hint: "finished results are kept, so the next run goes on from here",
      })
    else super("cell", problems, { cause: failures[0]?.error })
  }
}

/** Thrown past a load when the repair that it set off gave different content. */
class Superseded extends FurtherError {}

/** Reads the results of one call after it has ended, and repairs them in a run of their own. */
export class Afterwards implements Loader {
  readonly codecs: Loader["codecs"]
  readonly scratch: Scratch
  /** By instance id. */
  readonly values: Map<number, Contributions> = new Map()
  /** The rows that repairs have put in place of those the call ended with. */
  private readonly repaired = new Map<number, ResultRow>()
  private readonly repairs = new Map<number, Promise<void>>()

  constructor(
    private readonly call: Call,
    private readonly services: Services,
    private readonly store: Store,
  ) {
    this.codecs = services.trust.codecsOf(call.tree.graph.root.cell.project.name)
    this.scratch = new Scratch(() => services.folders.tempDir)
  }

  resultOf(id: number, row: ResultRow, axes: string): RootResult {
    const { repaired } = this
    return new RootHandle(
      {
        id,
        axes,
        get row() {
          return repaired.get(id) ?? row
        },
      },
      this,
    )
  }

  valuesOf({ id }: Input): Contributions {
    return this.values.get(id)!
  }

  readerOf(input: Input): BlobReader {
    const { row } = input
    const { content } = this.store
    const repairing = <Value>(read: () => Promise<Value>) =>
      this.services.withStore(false, async () => {
        try {
          return await read()
        } catch (thrown) {
          if (!(thrown instanceof BlobLost)) throw thrown
          const repair = () =>
            this.repair(this.call.tree.instances[input.id]!, row, thrown).finally(() => this.repairs.delete(input.id))
          await this.repairs.getOrInsertComputed(input.id, repair)
          if (contentOf(input.row) !== contentOf(row))
            throw new Superseded("cell", {
              message: "the result came out different when it was repaired",
              hint: "get the contribution again",
            })
          return read()
        }
      })
    return {
      read: (address: Address) => repairing(() => content.read(address)),
      readToFile: (address, path) => repairing(() => content.readToFile(address, path)),
    }
  }

  private async repair(instance: Instance, row: ResultRow, lost: BlobLost): Promise<void> {
    const run = await Run.open(
      { ...this.call, id: undefined, force: new Set(), signal: undefined, signalOf: undefined, keepGoing: false },
      this.services,
      this.store,
      false,
    )
    const outcome = await run.execute([instance], async ([task], pass) => {
      if (task && contentOf(task.row!) === contentOf(row)) await pass.repairs.repair(task, lost)
    })
    if (outcome !== "succeeded") throw new RunFailed(reportOf(run, outcome, []))
    const [task] = run.pass.tasksOf([instance])
    this.repaired.set(instance.id, task!.row!)
    if (contentOf(task!.row!) === contentOf(row)) return
    run.emit({
      type: "notice",
      message: `${showInstance(instance.cell.label, instance.specs)} came out different, so the cells above it will run again`,
    })
  }
}

export function reportOf({ id, tally, tree }: Run, outcome: Outcome, results: readonly RootResult[]): Report {
  return { run: id, outcome, seed: tree.graph.environment.seed, ...tally.counts, results, failures: tally.failures }
}

class RootHandle extends ResultHandle implements RootResult {
  readonly #input: Input

  constructor(input: Input, loader: Loader) {
    super(input, loader)
    this.#input = input
  }

  override async get(name: string): Promise<unknown> {
    try {
      return await super.get(name)
    } catch (thrown) {
      if (thrown instanceof Superseded) return super.get(name)
      throw thrown
    }
  }

  toJSON(): ResultJson {
    const { row, axes } = this.#input
    const [specs, recorded, releases] = [row.specs, row.recorded ?? "{}", row.releases ?? "[]"].map((text) =>
      JSON.parse(text),
    )
    const json = {
      cell: row.cell,
      key: row.key,
      specs,
      axes: JSON.parse(axes!),
      recorded,
      blobs: blobsOf(row),
      releases,
    }
    return row.increment === null ? json : { ...json, increment: row.increment }
  }
}
