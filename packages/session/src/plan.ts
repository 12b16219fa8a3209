import { type EdgeKind, reachFrom } from "@further/graph/internal"
import type { Ingredients, ResultRow } from "@further/memo/internal"
import { FurtherError, messageOf } from "@further/params/internal"
import { Foresight } from "./engine/foresight.ts"
import { ingredientsOf } from "./engine/reasons.ts"
import type { Run } from "./engine/run.ts"
import type { Task } from "./engine/task.ts"
import { InstanceInfo } from "./events.ts"
import { MakeFailed } from "./job/job.ts"

/** One edge of a planned instance. */
export interface PlannedEdge {
  readonly alias: string
  readonly kind: EdgeKind
  readonly cell: string
  /** The ids of its instances. Undefined when they are known only while running. */
  readonly targets: readonly number[] | undefined
}

/** What a run would do about one instance. */
export interface PlannedInstance {
  readonly instance: InstanceInfo
  /** `unneeded`: not stored, but beneath a result that is. */
  readonly status: "run" | "cached" | "unneeded"
  /** False for one to run that early cutoff may spare, once what is beneath it has run. */
  readonly certain: boolean
  /** Why it would run; for one that is cached, empty or `early cutoff`. */
  readonly reason: string
  /** Undefined until something beneath it, or its own dynamic calls, have run. */
  readonly key: string | undefined
  readonly ingredients: Ingredients | undefined
  /** What is stored for it. */
  readonly row: ResultRow | undefined
  readonly edges: readonly PlannedEdge[]
  /** The ids of its transformers, and of the instances that its stored dynamic calls lead to. */
  readonly called: readonly number[]
  /** Where each of its specs and opts came from. */
  origins(): Record<string, string>
}

/** What a call would do. */
export interface Plan {
  /** Dependencies come before their static callers. */
  readonly instances: readonly PlannedInstance[]
  readonly roots: readonly { readonly id: number; readonly axes: Record<string, unknown> }[]
  /** At most this many of `instances` would be computed. Dynamic calls may add more. */
  readonly toRun: number
  /** How many stored results the run would use directly. */
  readonly cached: number
  /** The edges still marked `stub()`, with the specs that `make` supplies. */
  readonly stubs: readonly { readonly cell: string; readonly alias: string; readonly specs: readonly string[] }[]
  readonly seed: string
}

export async function planOf(run: Run): Promise<Plan> {
  const { pass, tree } = run
  const roots = pass.tasksOf(tree.roots.map(({ instance }) => instance))
  const foresight = new Foresight(pass)
  await pass.survey.run(roots)
  await foresight.look(roots)

  const beneath = (task: Task) => [...pass.tasks.depsOf(task), ...(task.traced ?? [])]
  const all = [...reachFrom(roots, beneath).keys()].sort((a, b) => a.instance.id - b.instance.id)
  const needed = reachFrom(roots, (task) => (task.verdict === "cached" ? [] : beneath(task)))
  const unstored = (task: Task) => task.result?.recorded === null
  const starts = [...needed.keys()].filter((task) => !task.result).concat(roots.filter(unstored))
  const running = reachFrom(starts, (task) => pass.tasks.depsOf(task).filter((dep) => unstored(dep) || !dep.result))
  const used = new Set([...needed.keys(), ...[...running.keys()].flatMap((task) => pass.tasks.depsOf(task))])
  for (const { error, instance } of running.keys()) {
    if (!error) continue
    const cause = error instanceof MakeFailed ? error.cause : error
    throw new FurtherError("cell", `${new InstanceInfo(instance).label} failed: ${messageOf(cause)}`, { cause })
  }

  const twins = Map.groupBy([...running.keys()], (task) => task.inputs ?? task.key)
  // With all that it consumes known, and no twin to take its result from, nothing can spare it.
  const unavoidable = (task: Task) =>
    task.verdict === "forced" ||
    ((task.instance.edges.length === 0 || task.inputs !== null) &&
      twins.get(task.inputs ?? task.key)?.length === 1 &&
      !task.traces)
  const certain = reachFrom(
    starts.filter((task) => unstored(task) || unavoidable(task)),
    (task) => pass.tasks.depsOf(task).filter(unstored),
  )
  const entryOf = async (task: Task): Promise<PlannedInstance> => {
    const runs = running.has(task)
    const cutoff = foresight.spared.has(task) && task.verdict !== "pending"
    return {
      instance: new InstanceInfo(task.instance),
      status: runs ? "run" : task.result && !unstored(task) ? "cached" : "unneeded",
      certain: !runs || certain.has(task),
      reason: !runs ? (cutoff ? "early cutoff" : "") : unstored(task) ? "not persisted" : await run.reasons.of(task),
      key: task.key,
      ingredients: task.result ?? ingredientsOf(task, run),
      row: task.row,
      edges: task.instance.edges.map((edge) => ({
        alias: edge.alias,
        kind: edge.kind,
        cell: edge.callee.name,
        targets: task.targetsOf(edge)?.instances.map(({ id }) => id),
      })),
      called: [...new Set(task.traced)].map(({ instance }) => instance.id),
      origins: () => tree.originsOf(task.instance),
    }
  }
  const stubs = all.flatMap(({ instance: { cell, edges } }) =>
    edges.flatMap(({ kind, alias, late }) =>
      kind === "stub" ? { cell: cell.name, alias, specs: late!.call.dynamic } : [],
    ),
  )
  return {
    instances: await Promise.all(all.map(entryOf)),
    roots: tree.roots.map(({ instance, axes }) => ({ id: instance.id, axes: JSON.parse(axes) })),
    toRun: running.size,
    cached: [...used].filter((task) => task.result && !unstored(task)).length,
    stubs: [...new Map(stubs.map((stub) => [`${stub.cell}/${stub.alias}`, stub])).values()],
    seed: tree.graph.environment.seed,
  }
}
