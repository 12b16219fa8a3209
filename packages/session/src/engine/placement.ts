import { type CellNode, chosenMode, type Instance } from "@further/graph/internal"
import { FurtherError } from "@further/params/internal"
import { containerOf } from "../code.ts"
import type { Executor } from "../job/job.ts"
import type { Call, Run } from "./run.ts"
import { Slots } from "./slots.ts"

/** Something that a running `make` takes a share of. */
export interface Share {
  readonly slots: Slots
  readonly amount: number
}

/** Where one cell's jobs run, and what each holds while it does. */
export interface Place {
  readonly executor: Executor
  /** In one fixed order, so that two jobs never wait for each other. */
  readonly shares: readonly Share[]
}

const takesChapters = (mode: string) => mode === "cluster-dag" || mode === "prefect"

/** Chooses each job's executor. */
export class Placement {
  private readonly thread: Slots
  private readonly pools: Map<string, Slots>
  /** For the instances that are free to move, and for those that are tied. */
  private readonly places = [0, 1].map(() => new Map<CellNode, Place | Promise<Place>>())
  private readonly listed: Set<CellNode>

  constructor(
    private readonly run: Run,
    private readonly call: Call,
  ) {
    this.thread = new Slots(call.jobs)
    this.pools = new Map(Object.entries(run.services.config.pools ?? {}).map(([name, size]) => [name, new Slots(size)]))
    this.listed = new Set(run.services.definition.cells)
  }

  /** A promise only while the cell's executor is opening. */
  of(instance: Instance): Place | Promise<Place> {
    const { cell } = instance
    const tied = this.isTied(instance)
    const places = this.places[Number(tied)]!
    const known = places.get(cell)
    if (known) return known
    const choosing = this.choose(cell, tied).then((place) => {
      places.set(cell, place)
      return place
    })
    return places.getOrInsert(cell, choosing)
  }

  /** Whether it runs in the call's own mode. */
  isUsual(instance: Instance): boolean {
    const { mode } = this.call
    return (
      !this.isTied(instance) && containerOf(instance.cell) === undefined && (chosenMode(instance.cell) ?? mode) === mode
    )
  }

  /** A static part with more nodes than this is a chapter. Prefect shows only chapters, so there every part is one. */
  get threshold(): number {
    return this.run.services.config.staticDagThreshold ?? (this.call.mode === "prefect" ? 0 : 20)
  }

  /** The executor of the call's mode, if that is one which may take chapters. */
  async forChapters(): Promise<Executor | undefined> {
    const executor = takesChapters(this.call.mode) ? await this.run.services.executor(this.call.mode) : undefined
    return executor?.runChapter && executor
  }

  /** Values that are never encoded cannot leave this process, and a guest cell is in no config for a worker to load. */
  private isTied({ cell: node, edges }: Instance): boolean {
    const takesUnencoded = edges.some(({ kind, callee }) => kind !== "skip" && callee.cell.persist === false)
    return !this.listed.has(node) || node.cell.persist === false || takesUnencoded
  }

  private async choose(node: CellNode, tied: boolean): Promise<Place> {
    const { services } = this.run
    const contained = this.listed.has(node) && containerOf(node) !== undefined
    if (contained && tied) {
      const message = `${node.label} runs in a container, which values that do not persist can neither enter nor leave`
      throw new FurtherError("definition", { message, hint: "let those cells persist" })
    }
    const mode = tied ? "inline" : (chosenMode(node) ?? this.call.mode)
    // Tags ask for another machine, whose worker then starts the container.
    const sentAway = Boolean(node.cell.tags?.length) && (mode === "cluster" || takesChapters(mode))
    const executor = await (contained && !sentAway ? services.containers() : services.executor(mode))
    const needs = Object.entries(node.cell.pools ?? {}).sort(([a], [b]) => (a < b ? -1 : 1))
    const shares = needs.map(([pool, amount]) => ({ slots: this.pools.get(pool)!, amount }))
    return { executor, shares: executor.sharesThread ? [...shares, { slots: this.thread, amount: 1 }] : shares }
  }
}
