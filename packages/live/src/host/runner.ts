import { resolve } from "node:path"
import type { CellNode } from "@further/graph/internal"
import type { InternalCallOptions, Plan, Session, SessionEvent } from "@further/session/internal"
import { type Call, optionsOf } from "../call.ts"
import type { State, Values } from "../types.ts"
import type { Note } from "./protocol.ts"
import { cellsBeneath, givenValues, plannedValues, specsOf } from "./specs.ts"
import { type Make, Tracker } from "./tracker.ts"

const MOST_RESULTS = 100
const MOST_FAILURES = 20

/** How a run ended. */
export type Ending = Pick<State, "run" | "activity" | "results" | "resultCount" | "failures"> & {
  readonly outcome: "succeeded" | "failed" | "interrupted"
  readonly events: readonly SessionEvent[]
}

/** Runs one call at a time, and tells the parent how it goes. */
export class Runner {
  private halter = new AbortController()
  private readonly makes = new Map<number, Make>()
  /** A plan is made again only when other specs are given than before. */
  private planned: { readonly signature: string; readonly values: Map<string, unknown> } | undefined

  constructor(
    private readonly session: Session,
    private readonly tell: (note: Note) => void,
  ) {}

  get halted(): boolean {
    return this.halter.signal.aborted
  }

  /** Nothing more starts. What is under way goes on. */
  halt(): void {
    this.halter.abort()
  }

  keepOnly(keys: readonly string[]): void {
    const wanted = new Set<string | undefined>(keys)
    for (const { key, controller } of this.makes.values()) if (!wanted.has(key)) controller.abort()
  }

  async run(call: Call, asks: { readonly wanted: boolean; readonly events: boolean }): Promise<Ending> {
    this.halter = new AbortController()
    const { signal } = this.halter
    await this.prepare(call, asks.wanted)
    const tracker = new Tracker(this.makes, asks.events, this.tell)
    try {
      const options: InternalCallOptions = {
        ...optionsOf(call),
        signal,
        signalOf: ({ id, key }) => {
          const controller = new AbortController()
          this.makes.set(id, { key, controller, started: false })
          return controller.signal
        },
        onEvent: (event) => tracker.hear(event),
      }
      const report = await this.session.run(call.cell, options)
      const results = report.results.slice(0, MOST_RESULTS).map((result) => result.toJSON())
      const failures = report.failures.slice(0, MOST_FAILURES).map(({ instance, message, stack }) => {
        const { cell, specs } = instance.toJSON()
        return { cell, specs, message, stack }
      })
      // Dynamic calls may have read files that no plan shows.
      this.tellPaths([...results.flatMap(({ releases }) => releases), ...failures])
      const { activity, events } = tracker
      const { run, outcome } = report
      return { run, outcome, activity, events, results, resultCount: report.results.length, failures }
    } finally {
      tracker.stop()
      this.makes.clear()
    }
  }

  async isStale(call: Call, keys: readonly string[]): Promise<boolean> {
    const { instances, roots } = await this.session.plan(call.cell, optionsOf(call))
    const byId = new Map(instances.map((entry) => [entry.instance.id, entry]))
    const changed = roots.slice(0, MOST_RESULTS).some(({ id }, index) => byId.get(id)!.key !== keys[index])
    return changed || instances.some(({ status, reason }) => status === "run" && reason !== "not persisted")
  }

  private async prepare(call: Call, wantsKeys: boolean): Promise<void> {
    const root = this.session.definition.find(call.cell)
    const given = await givenValues(root, call)
    const signature = JSON.stringify([root.label, ...given.keys()])
    const readsFiles = cellsBeneath(root).some((cell) => pathSpecsOf(cell).length > 0)
    let plan: Plan | undefined
    if (wantsKeys || readsFiles || this.planned?.signature !== signature) {
      // Whatever is wrong with the call, the run will say.
      plan = await this.session.plan(call.cell, optionsOf(call)).catch(() => undefined)
      this.planned = plan && { signature, values: plannedValues(root, plan) }
    }
    const specs = specsOf(root, given, this.planned?.values)
    const wanted = wantsKeys ? plan?.instances.flatMap(({ status, key }) => (status === "run" && key) || []) : undefined
    this.tell({ type: "prepared", cell: root.label, specs, wanted })
    if (!readsFiles) return
    const readers = new Set(cellsBeneath(root).flatMap((cell) => (pathSpecsOf(cell).length > 0 ? cell.name : [])))
    this.tellPaths(
      plan?.instances.flatMap(({ instance }) => (readers.has(instance.cell) ? instance.toJSON() : [])) ?? [],
    )
  }

  private tellPaths(instances: readonly { cell: string; specs: Values }[]): void {
    const { definition, dir } = this.session
    const paths = instances.flatMap(({ cell, specs }) =>
      definition.cells
        .flatMap((node) => (node.name === cell ? pathSpecsOf(node) : []))
        .flatMap((name) => (typeof specs[name] === "string" ? resolve(dir, specs[name]) : [])),
    )
    if (paths.length > 0) this.tell({ type: "paths", paths: [...new Set(paths)] })
  }
}

function pathSpecsOf({ cell, parameters }: CellNode): string[] {
  return cell.resource ? [...parameters.values()].flatMap(({ name, isPath }) => (isPath ? name : [])) : []
}
