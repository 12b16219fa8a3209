import type { Contributions } from "@further/cell/internal"
import type { Instance } from "@further/graph/internal"
import { type BlobReader, Scratch } from "@further/memo/internal"
import { BusyMap, FurtherError, showInstance } from "@further/params/internal"
import { loadContributions } from "../job/result-handle.ts"
import type { Attempt } from "./attempt.ts"
import type { Bulk } from "./bulk.ts"
import type { Chapters } from "./chapters.ts"
import { CodeChanged } from "./identities.ts"
import { LateEdges } from "./late-edges.ts"
import type { Producer } from "./producer.ts"
import { Repairs } from "./repairs.ts"
import type { Run } from "./run.ts"
import { Scheduler } from "./scheduler.ts"
import { Survey } from "./survey.ts"
import { Blocked, type Task, Tasks } from "./task.ts"
import type { Traces } from "./traces.ts"
import type { Waits } from "./waits.ts"

export const computing = (): typeof import("./computing.ts") => require("./computing.ts")

/**
 * One walk over a run's instances: survey, then produce. A run takes another when something that this one relied on has
 * changed under it, such as a source, or a repaired result. What was finished is found in the store.
 */
export class Pass {
  readonly tasks: Tasks = new Tasks()
  readonly survey: Survey = new Survey(this)
  readonly scheduler: Scheduler = new Scheduler(this)
  readonly repairs: Repairs = new Repairs(this)
  readonly late: LateEdges = new LateEdges(this)
  /** The attempts whose `make` has begun. */
  readonly attempts: BusyMap<Attempt, Attempt> = new BusyMap()
  /** In a mode that has them. */
  chapters: Chapters | undefined
  /** Once set, nothing more starts. What is running may finish, and is kept. */
  stopped: Blocked | undefined
  needsAnother = false
  private readonly stopper = new AbortController()
  #bulk: Bulk | undefined
  #producer: Producer | undefined
  #traces: Traces | undefined
  #waits: Waits | undefined

  constructor(readonly run: Run) {}

  get bulk(): Bulk {
    this.#bulk ??= new (computing().Bulk)(this)
    return this.#bulk
  }

  get producer(): Producer {
    this.#producer ??= new (computing().Producer)(this)
    return this.#producer
  }

  get traces(): Traces {
    this.#traces ??= new (computing().Traces)(this)
    return this.#traces
  }

  get waits(): Waits {
    this.#waits ??= new (computing().Waits)(this)
    return this.#waits
  }

  /** Aborts when the pass stops. */
  get stopping(): AbortSignal {
    return this.stopper.signal
  }

  tasksOf(instances: readonly Instance[]): Task[] {
    return instances.map((instance) => this.tasks.of(instance, 0))
  }

  stop(why: string): Blocked {
    this.stopped ??= new Blocked("cell", `the run is stopping: ${why}`)
    this.stopper.abort()
    return this.stopped
  }

  restart(): Blocked {
    this.needsAnother = true
    return this.stop("an input has changed, so it starts over")
  }

  /** Notes what a task ran into, and gives the error that blocks those above it. */
  fail(task: Task, thrown: unknown): Blocked {
    const { run } = this
    if (thrown instanceof Blocked) return thrown
    if (run.signal.aborted) return this.stop("it was cancelled")
    if (thrown instanceof CodeChanged) return run.abortWith(thrown)
    const { message } = run.tally.failed(task, thrown)
    const blocked = new Blocked(
      "cell",
      `${showInstance(task.instance.cell.label, task.instance.specs)} failed: ${message}`,
    )
    run.decisions.failed.set(task.instance, blocked)
    const ofService = thrown instanceof FurtherError && thrown.kind === "service"
    if (!run.keepGoing || ofService) this.stop(blocked.message)
    return blocked
  }

  /** All contributions of a stored result, for the engine's own use. */
  loadAll({ instance, row }: Task, reader: BlobReader): Promise<Contributions> {
    const { trust, folders } = this.run
    const loader = { codecs: trust.codecsOf(instance.cell.project.name), scratch: new Scratch(() => folders.tempDir) }
    return loadContributions(row!, reader, loader)
  }
}
