import type { Ingredients, LogicKey, ResultRow } from "@further/memo/internal"
import { showInstance } from "@further/params/internal"
import type { HistoryView, Plan, PlannedInstance } from "@further/session/internal"

/** What is explained: a stored result, or an instance that would run. */
export interface Subject {
  readonly label: string
  readonly ingredients: Ingredients
  /** False while the keys of its dependencies are not known, and `ingredients.deps` says nothing. */
  readonly keyed: boolean
  /** The short reason that the plan gives, or that the run gave. */
  readonly reason: string
  /** The stored result; for one that would run, a result under its key that no longer holds. */
  readonly row: ResultRow | undefined
  /** Only for one that would run. */
  readonly planned?: PlannedInstance
  /** The plan that it is part of, which may know results that are not stored yet. */
  readonly among?: PlanSubjects
}

export function storedSubject(row: ResultRow): Subject {
  return { label: showInstance(row.cell, row.specs), ingredients: row, keyed: true, reason: row.reason, row }
}

/** The instances of a plan as subjects. */
export class PlanSubjects {
  private readonly byId: ReadonlyMap<number, PlannedInstance>
  private readonly byKey: ReadonlyMap<string | undefined, PlannedInstance>
  private readonly subjects = new Map<PlannedInstance, Subject>()

  constructor(
    plan: Plan,
    private readonly view: HistoryView,
  ) {
    this.byId = new Map(plan.instances.map((entry) => [entry.instance.id, entry]))
    this.byKey = new Map(plan.instances.map((entry) => [entry.key, entry]))
  }

  withId(id: number): Subject {
    const entry = this.byId.get(id)!
    return this.subjects.getOrInsertComputed(entry, () => this.build(entry))
  }

  withKey(key: LogicKey): Subject | undefined {
    const entry = this.byKey.get(key)
    return entry && this.withId(entry.instance.id)
  }

  /** What would run directly beneath an instance. */
  runningBeneath({ edges, called }: PlannedInstance): Subject[] {
    const ids = [...edges.flatMap(({ targets }) => targets ?? []), ...called]
    return ids.filter((id) => this.byId.get(id)?.status === "run").map((id) => this.withId(id))
  }

  private build(entry: PlannedInstance): Subject {
    const { instance, status, row, reason } = entry
    if (status === "cached") return { ...storedSubject(row!), among: this }
    return {
      label: instance.label,
      ingredients: entry.ingredients ?? this.unkeyed(entry),
      keyed: entry.ingredients !== undefined,
      reason,
      row,
      planned: entry,
      among: this,
    }
  }

  private unkeyed({ instance }: PlannedInstance): Ingredients {
    const { cell, specs } = instance.toJSON()
    const node = this.view.definition.cells.find(({ label }) => `${instance.label} `.startsWith(`${label} `))
    const { version, code, extras } = node ? this.view.currentOf(node) : { version: null, code: null, extras: null }
    const unknown = { deps: "{}", release: null, increment: null, trace: null }
    return { cell, version, code, extras, specs: JSON.stringify(specs), ...unknown }
  }
}
