import { edgesOf, keysInLink, type Link, type ResultRow } from "@further/memo/internal"
import { showInstance } from "@further/params/internal"
import { type Difference, differences, type HistoryView } from "@further/session/internal"
import { short } from "../rows.ts"
import { rootsOf } from "../targets.ts"
import { type Cause, edgeFinding, type Finding, findingOf } from "./causes.ts"
import type { Earlier } from "./earlier.ts"
import type { Replanner } from "./replan.ts"
import { PlanSubjects, type Subject, storedSubject } from "./subject.ts"

/** What the tracers of one question share. */
export interface Sources {
  readonly view: HistoryView
  readonly earlier: Earlier
  readonly replanner: Replanner
  /** The earlier results chosen so far, and how many more instances may be examined in order to choose others. */
  readonly choices: { readonly made: Map<Subject, ResultRow | undefined>; steps: number }
  changedParts(cell: string, before: unknown, after: unknown): Promise<string[]>
}

/** Reasons that no comparison of keys would show. */
const APART_FROM_KEYS: Readonly<Record<string, Finding>> = {
  forced: { kind: "forced", text: "forced" },
  "not persisted": { kind: "unstored", text: "its values are never stored (persist: false)" },
  "persists now": { kind: "unstored", text: "its values were not stored before (persist: false)" },
  "blob missing": { kind: "recomputed", text: "a value was evicted or lost, and someone asked for it" },
  "blob damaged": { kind: "recomputed", text: "a value was damaged, and someone asked for it" },
}

interface Traced {
  readonly comparedWith: ResultRow | undefined
  readonly causes: Cause[]
  readonly steps: number
}

interface Step {
  readonly subject: Subject
  /** The result that had its place, if the caller's earlier result says so. */
  readonly before: ResultRow | undefined
  readonly from: Step | undefined
}

/** Follows the differences between one instance and its nearest earlier result down to where they start. */
export class Tracer {
  private readonly causes = new Map<string, Cause>()
  private readonly queue: Step[] = []
  private readonly seen = new Set<unknown>()

  private constructor(private readonly sources: Sources) {}

  /** Of the earlier results that are equally near by themselves, takes the one that differs least beneath. */
  static async nearest(subject: Subject, sources: Sources): Promise<Traced> {
    const [first, ...others] = await candidatesFor(subject, sources)
    let best = await new Tracer(sources).trace(subject, first)
    for (const other of others) {
      if (!best.causes.some(isOtherInstance) || sources.choices.steps <= 0) break
      const next = await new Tracer(sources).trace(subject, other)
      sources.choices.steps -= next.steps
      if (next.causes.length > 0 && distanceOf(next) < distanceOf(best)) best = next
    }
    return best
  }

  private async trace(subject: Subject, comparedWith: ResultRow | undefined): Promise<Traced> {
    this.follow(subject, comparedWith, undefined)
    for (const step of this.queue) await this.examine(step)
    const causes = [...this.causes.values()]
    // That all beneath a new instance is new as well goes without saying.
    const telling = causes.filter(({ kind, path }) => comparedWith || kind !== "new" || path.length === 1)
    return { comparedWith, causes: telling, steps: this.queue.length }
  }

  private async earlierThan({ subject, from }: Step): Promise<ResultRow | undefined> {
    if (!from) return undefined
    const { choices } = this.sources
    if (choices.made.has(subject)) return choices.made.get(subject)
    const rows = await candidatesFor(subject, this.sources)
    choices.made.set(subject, rows[0])
    if (rows.length < 2 || choices.steps-- <= 0) return rows[0]
    const { comparedWith, steps } = await Tracer.nearest(subject, this.sources)
    choices.steps -= steps
    choices.made.set(subject, comparedWith)
    return comparedWith
  }

  private follow(subject: Subject, before: ResultRow | undefined, from: Step | undefined): void {
    if (this.visit(subject)) this.queue.push({ subject, before, from })
  }

  private visit(subject: Subject): boolean {
    const identity = subject.planned ? subject : subject.row!.key
    return !this.seen.has(identity) && Boolean(this.seen.add(identity))
  }

  private async examine(step: Step): Promise<void> {
    const { subject } = step
    const { planned, reason } = subject
    const apart = APART_FROM_KEYS[reason]
    // A dependency that was once forced or repaired may have brought its caller a new key all the same.
    if (apart && (planned || !step.before || !step.from)) return this.note(step, apart)
    const before = step.before ?? (await this.earlierThan(step))
    const found = before ? differences(before, subject.ingredients).filter((change) => isKnown(change, subject)) : []
    for (const difference of found) {
      const { kind } = difference
      if (kind === "dependency" || kind === "call") await this.followEdge(step, difference, before!)
      else this.note(step, findingOf(difference, await this.partsOf(subject, difference)))
    }
    const running =
      planned && subject.among!.runningBeneath(planned).filter((other) => other.reason !== "not persisted")
    for (const other of running ?? []) this.follow(other, undefined, step)

    if (!before && (planned || !(await this.noteRemade(step, undefined))))
      this.note(step, { kind: "new", text: "no earlier result of this cell is stored" })
    if (!before || found.length > 0 || running?.length) return
    if (planned && (await this.followCalls(step, before))) return
    if (await this.noteRemade(step, before)) return
    const queries = before.trace?.includes('"sql":') || planned?.edges.some(({ kind }) => kind === "query")
    this.note(step, { kind: queries ? "query" : before.trace ? "call" : "recomputed", text: reason })
  }

  private async partsOf({ ingredients }: Subject, { kind, before, after }: Difference): Promise<string[]> {
    return kind === "code" ? this.sources.changedParts(ingredients.cell, before, after) : []
  }

  /** Pairs the results that an edge lost with those that it gained, and follows each pair. */
  private async followEdge(step: Step, difference: Difference, caller: ResultRow): Promise<void> {
    const { earlier } = this.sources
    const keys = (link: unknown) => new Set(keysInLink((link ?? null) as Link))
    const [was, is] = [keys(difference.before), keys(difference.after)]
    // A call that was not made before follows from an answer that changed, which is traced by itself.
    const sameCalls = difference.kind === "call" && edgesOf(caller).some(({ key }) => is.has(key))
    if (sameCalls && was.size === 0) return
    const lost = await Promise.all([...was.difference(is)].map(async (key) => ({ key, row: await earlier.row(key) })))
    const gained = await Promise.all(
      [...is.difference(was)].map(async (key) => {
        const planned = step.subject.among?.withKey(key)
        const row = planned ? undefined : await earlier.row(key)
        return { key, subject: planned ?? (row && storedSubject(row)) }
      }),
    )
    const bySpecs = Map.groupBy(lost, ({ row }) => row && `${row.cell} ${row.specs}`)
    const twins = gained.map(({ subject: other }) =>
      other ? bySpecs.get(`${other.ingredients.cell} ${other.ingredients.specs}`)?.shift() : undefined,
    )
    const paired = new Set(twins)
    const rest = lost.filter((entry) => !paired.has(entry)).reverse()
    const inPlace = lost.length === gained.length
    const [went, came]: [string[], string[]] = [[], []]
    const labelOf = ({ key, row }: (typeof lost)[number]) => (row ? showInstance(row.cell, row.specs) : short(key))
    for (const [index, { key, subject }] of gained.entries()) {
      const twin = twins[index] ?? (inPlace ? rest.pop() : undefined)
      if (subject && twin?.row?.cell === subject.ingredients.cell) {
        this.follow(subject, twin.row, step)
        continue
      }
      if (subject) this.visit(subject)
      if (twin) went.push(labelOf(twin))
      came.push(subject?.label ?? short(key))
    }
    const gone = [...went, ...rest.reverse().map(labelOf)]
    if (gone.length + came.length > 0 || gained.length === 0) this.note(step, edgeFinding(difference, gone, came))
  }

  /** Looks for the first of an earlier result's dynamic calls that would come out differently today. */
  private async followCalls(step: Step, before: ResultRow): Promise<boolean> {
    const { earlier, replanner, view } = this.sources
    for (const { alias, key } of edgesOf(before).filter(({ dynamic }) => dynamic)) {
      const callee = await earlier.row(key)
      const plan = callee && (await replanner.planOf(before.cell, alias, callee))
      const [root] = plan ? rootsOf(plan) : []
      if (!root || (root.key === key && root.status === "cached")) continue
      this.follow(new PlanSubjects(plan!, view).withId(root.instance.id), callee, step)
      return true
    }
    return false
  }

  /** Notes the dependencies that kept their keys but were computed again, and so may have other content. */
  private async noteRemade(step: Step, before: ResultRow | undefined): Promise<boolean> {
    const { row, planned, reason } = step.subject
    if (!row || (!before && !reason.startsWith("a dependency"))) return false
    const beneath = await Promise.all(edgesOf(row).map(({ key }) => this.sources.earlier.row(key)))
    const remade = beneath.filter(
      (other): other is ResultRow =>
        other !== undefined &&
        (other.reason in APART_FROM_KEYS || other.reason.startsWith("a dependency")) &&
        (!planned || other.createdAt >= row.createdAt),
    )
    for (const other of remade) {
      const text = `was computed again (${other.reason}) and came out different`
      this.note({ subject: storedSubject(other), before: undefined, from: step }, { kind: "recomputed", text })
    }
    return remade.length > 0
  }

  private note(step: Step, finding: Finding): void {
    const { cell } = step.subject.ingredients
    const id = JSON.stringify([cell, finding])
    const known = this.causes.get(id)
    if (known) return void this.causes.set(id, { ...known, instances: known.instances + 1 })
    const path: string[] = []
    for (let at: Step | undefined = step; at; at = at.from) path.push(at.subject.label)
    this.causes.set(id, { ...finding, cell, path: path.reverse(), instances: 1 })
  }
}

/** A plan leaves some ingredients open until what is beneath has run. */
function isKnown({ kind, after }: Difference, { keyed }: Subject): boolean {
  if (kind === "release" || kind === "increment") return after !== null
  return keyed || kind !== "dependency"
}

async function candidatesFor({ ingredients, planned, row }: Subject, { earlier }: Sources): Promise<ResultRow[]> {
  const rows = await earlier.nearest(ingredients, planned ? undefined : row)
  if (!planned || !row) return rows
  // Results that differ only in their dynamic calls all fit the same planned instance.
  return row.trace ? [row, ...rows.filter(({ key }) => key !== row.key)] : [row]
}

/** A cause that may only show that the earlier result stood on other instances, as another one of a sweep does. */
function isOtherInstance({ kind, path }: Cause): boolean {
  return kind === "dependency" || kind === "call" || (kind === "spec" && path.length > 1)
}

function distanceOf({ causes }: Traced): number {
  return causes.filter(isOtherInstance).length
}
