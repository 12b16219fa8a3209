import type { Catalog, LogicKey } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import type { CallOptions, Plan, PlannedInstance, Session, Target } from "@further/session/internal"
import { rowWithKey } from "./rows.ts"

/** Whether this is a key, or the start of one, and not the name of a cell. */
export function isKey(session: Session, target: Target): target is string {
  return (
    typeof target === "string" &&
    /^[0-9a-f]{4,64}$/.test(target) &&
    !session.definition.cells.some(({ cell }) => cell.name === target)
  )
}

export function refuseValuesWithKey(key: string, { specs, set }: CallOptions): void {
  if (Object.keys({ ...specs, ...set }).length === 0) return
  throw new FurtherError("usage", {
    message: `the key ${key} names one result, so it takes no values`,
    hint: "leave them out, or name the cell instead",
  })
}

export function rootsOf({ instances, roots }: Plan): PlannedInstance[] {
  const byId = new Map(instances.map((planned) => [planned.instance.id, planned]))
  return roots.map(({ id }) => byId.get(id)!)
}

const SEEDS_TRIED = 5

/** A call's plan. A fresh seed would never find what `rand()` drew, so without one the last runs' seeds are tried. */
export async function planWithLastSeed(
  session: Session,
  target: Target,
  options: CallOptions,
): Promise<{ plan: Plan; seed: string | undefined }> {
  const plan = await session.plan(target as string, options)
  if (options.seed !== undefined) return { plan, seed: plan.seed }
  if (plan.toRun === 0) return { plan, seed: undefined }
  const cell = [rootsOf(plan)[0]!.instance.cell]
  const runs = await session.read(({ catalog }) => catalog.read("runs", { cell }, SEEDS_TRIED))
  const shape = ({ instances }: Plan) => instances.map(({ instance }) => JSON.stringify(instance)).join()
  let latest: Plan | undefined
  for (const { seed } of runs.toReversed()) {
    const seeded = await session.plan(target as string, { ...options, seed })
    if (seeded.toRun === 0) return { plan: seeded, seed }
    if (shape(seeded) === shape(plan)) break
    latest ??= seeded
  }
  return { plan: latest ?? plan, seed: latest?.seed }
}

/** The stored results that a call or a key stands for. */
export interface Found {
  readonly roots: readonly LogicKey[]
  /** All that the call looks up. Transformers are among them, though no row names them. */
  readonly used: readonly LogicKey[]
  /** The seed, when it matters. */
  readonly seed: string | undefined
  /** Whether a query over the history decides part of the graph. */
  readonly queries: boolean
}

/** Finds them, and refuses a call that is not stored in full. */
export async function findStored(session: Session, target: Target, options: CallOptions): Promise<Found> {
  if (isKey(session, target)) {
    refuseValuesWithKey(target, options)
    const { key } = await session.read(({ catalog }) => rowWithKey(catalog, target))
    return { roots: [key], used: [key], seed: undefined, queries: false }
  }
  const { plan, seed } = await planWithLastSeed(session, target, options)
  const roots = rootsOf(plan)
  const lacking = roots.find(({ status, reason }) => status === "run" && reason !== "not persisted")
  if (lacking) {
    throw new FurtherError("usage", {
      message: `${lacking.instance.label} is not stored (${lacking.reason})`,
      hint: "run it first; for an earlier result give its key, or --freshness present if its data has changed since",
    })
  }
  const keys = (instances: readonly PlannedInstance[]) => [...new Set(instances.flatMap(({ row }) => row?.key ?? []))]
  const unfiled = roots.find(({ reason }) => reason === "early cutoff")
  if (unfiled) {
    throw new FurtherError("usage", {
      message: `${unfiled.instance.label} is not stored under its present key yet`,
      hint: "run it first, which computes nothing",
    })
  }
  const queries = plan.instances.some(({ edges }) => edges.some(({ kind }) => kind === "query"))
  return { roots: keys(roots), used: keys(plan.instances), seed, queries }
}

/** A cell's full name. That of a cell which is gone from the code will do, while the store has results of it. */
export async function cellNamed(session: Session, catalog: Catalog, target: Target): Promise<string> {
  if (typeof target === "string" && target.includes("@")) {
    throw new FurtherError("usage", {
      message: `"${target}" has a version, but a name here stands for all versions of a cell`,
      hint: "leave it out, or name results by their keys",
    })
  }
  const stored = typeof target === "string" && (await catalog.scan({ cell: target, limit: 1 })).length > 0
  return stored ? target : session.definition.find(target).name
}
