import { join } from "node:path"
import { fingerprints } from "@further/fingerprint/internal"
import type { DefinitionRow, LogicKey } from "@further/memo/internal"
import { type CallOptions, changedParts, type HistoryView, type Session, type Target } from "@further/session/internal"
import { nameOf, type ResultName, rowWithKey } from "../rows.ts"
import { isKey, planWithLastSeed, refuseValuesWithKey, rootsOf } from "../targets.ts"
import type { Cause } from "./causes.ts"
import { Earlier } from "./earlier.ts"
import { type Ancestor, lineageOf } from "./lineage.ts"
import { Replanner } from "./replan.ts"
import { PlanSubjects, type Subject, storedSubject } from "./subject.ts"
import { type Sources, Tracer } from "./tracer.ts"

/** Why one instance would run, or why it did. */
export interface Explanation extends Omit<ResultName, "key"> {
  /** Null until something beneath it has run. */
  readonly key: string | null
  /** `spared`: it has a new key, under which early cutoff would file an earlier result. */
  readonly status: "run" | "cached" | "spared"
  /** False for one to run that early cutoff may yet spare. */
  readonly certain: boolean
  /** The short reason of the plan, or of the run that made it. */
  readonly reason: string
  /** The nearest earlier result, which the causes are relative to. */
  readonly comparedWith: (ResultName & { readonly createdAt: number }) | null
  readonly causes: readonly Cause[]
}

/** The answer of `why`. */
export interface WhyReport {
  /** One for each combination of the axes. */
  readonly results: readonly Explanation[]
  /** Those of them that are stored, and all that these stand on. */
  readonly lineage: readonly Ancestor[]
  /** The seed that `rand()` drew from, if the call has one: the one given, or that of an earlier run. */
  readonly seed: string | null
}

/** Bounds the search for the nearest earlier results, which in a sweep grows with the square of its size. */
const MOST_STEPS = 20_000

/** Says why a call would run, or why it did. `target` may also be a key, or the start of one. It changes nothing. */
export async function why(session: Session, target: Target, options: CallOptions = {}): Promise<WhyReport> {
  if (isKey(session, target)) refuseValuesWithKey(target, options)
  const call = isKey(session, target) ? undefined : await planWithLastSeed(session, target, options)
  return session.inspect(async (view) => {
    const { catalog } = view.content
    const among = call && new PlanSubjects(call.plan, view)
    const subjects = among
      ? rootsOf(call.plan).map(({ instance }) => among.withId(instance.id))
      : [storedSubject(await rowWithKey(catalog, target as string))]
    const sources = sourcesOf(session, view, { ...options, seed: call?.plan.seed })
    const results: Explanation[] = []
    for (const subject of subjects) results.push(await explain(subject, sources))
    const stored = results.flatMap(({ status, key }) => (status === "cached" ? (key as LogicKey) : []))
    return { results, lineage: await lineageOf(catalog, stored), seed: call?.seed ?? null }
  })
}

async function explain(subject: Subject, sources: Sources): Promise<Explanation> {
  const { label, ingredients, planned, row, reason } = subject
  const { comparedWith, causes } = await Tracer.nearest(subject, sources)
  return {
    key: (planned ? planned.key : row?.key) ?? null,
    cell: ingredients.cell,
    specs: JSON.parse(ingredients.specs),
    label,
    status: planned ? "run" : (await sources.earlier.row(row!.key)) ? "cached" : "spared",
    certain: planned?.certain ?? true,
    reason,
    comparedWith: comparedWith ? { ...nameOf(comparedWith), createdAt: comparedWith.createdAt } : null,
    causes,
  }
}

function sourcesOf(session: Session, view: HistoryView, options: CallOptions): Sources {
  const { catalog } = view.content
  const definitions = new Map<string, Promise<DefinitionRow[]>>()
  const known = new Map<string, Promise<Readonly<Record<string, string>> | undefined>>()
  const findParts = async (cell: string, code: unknown) => {
    const rows = await definitions.getOrInsertComputed(cell, () => catalog.read("definitions", { cell: [cell] }))
    const stored = rows.findLast((row) => row.code === code)
    if (stored) return JSON.parse(stored.parts)
    const node = view.definition.cells.find((other) => other.name === cell && view.currentOf(other).code === code)
    return node && fingerprints([node.cell], { cacheDir: join(session.storeDir, "cache"), readOnly: true })[0]!.parts
  }
  const partsOf = (cell: string, code: unknown) =>
    known.getOrInsertComputed(`${cell} ${code}`, () => findParts(cell, code))
  return {
    view,
    earlier: new Earlier(catalog),
    replanner: new Replanner(session, view, options),
    choices: { made: new Map(), steps: MOST_STEPS },
    async changedParts(cell, before, after) {
      const [old, fresh] = await Promise.all([partsOf(cell, before), partsOf(cell, after)])
      return old && fresh ? changedParts(old, fresh) : []
    },
  }
}
