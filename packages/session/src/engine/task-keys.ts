import type { Edge, Targets } from "@further/graph/internal"
import { baseKey, digestOf, type InputsKey, inputsKey, type ResultRow } from "@further/memo/internal"
import { litter, makeRoom } from "@further/params/internal"
import type { Job } from "../job/job.ts"
import { isDynamic, type Task, type Tasks } from "./task.ts"

const PIECE = 2048
const BYTES_PER_LINK = 100

/** JSON for what a task is, or `undefined` while that is not known. */
type Describe = (task: Task) => string | undefined

export const byKey: Describe = ({ key }) => key && `"${key}"`

export const byContent: Describe = ({ result }) => result && contentOf(result)

/** What does not persist is never hashed, so what it was made from stands in for it. */
export function contentOf(row: ResultRow): string {
  return row.recorded !== null ? digestOf(row) : `"${(row.trace === null && row.inputs) || row.key}"`
}

/** The JSON of a `Link`, with keys or with digests. */
export function linkText(
  edge: Edge,
  targets: Targets,
  tasks: Tasks,
  depth: number,
  describe: Describe,
): string | undefined {
  if (edge.kind === "skip") return skippedText(edge.fallback)
  const { instances, labels } = targets
  if (!edge.many) return describe(tasks.of(instances[0]!, depth))
  if (instances.length > 0 && describe(tasks.of(instances[0]!, depth)) === undefined) return undefined
  // Joined piece by piece, so that the texts of a million are never all alive.
  const pieces: string[] = []
  makeRoom(BYTES_PER_LINK * instances.length)
  for (let start = 0; start < instances.length; start += PIECE) {
    const texts = instances.slice(start, start + PIECE).map((instance) => describe(tasks.of(instance, depth)))
    if (texts.includes(undefined)) return undefined
    pieces.push(texts.join(","))
    litter(300 * texts.length)
  }
  return manyText(pieces, labels)
}

const skippedText = (fallback: string | undefined) => (fallback === undefined ? "null" : `{"fallback":${fallback}}`)
const manyText = (texts: readonly unknown[], labels: readonly unknown[] | undefined) =>
  labels ? `{"each":[${texts.join(",")}],"axes":[${labels.join(",")}]}` : `[${texts.join(",")}]`

/** What `inputsOf` gives a plain task, for a worker that has only its job. */
export function inputsOfDeps(prefix: string, specs: string, deps: Job["deps"]): InputsKey | null {
  const fields = Object.entries(deps).map(([alias, delivery]) => {
    if (!("inputs" in delivery))
      return `"${alias}":${skippedText(delivery.kind === "skipped" ? delivery.fallback : undefined)}`
    const texts = delivery.inputs.map(({ row }) => contentOf(row))
    const labels = delivery.inputs[0]?.axes === undefined ? undefined : delivery.inputs.map(({ axes }) => axes)
    return `"${alias}":${delivery.kind === "many" ? manyText(texts, labels) : texts[0]}`
  })
  return fields.length === 0 ? null : inputsKey(prefix, specs, `{${fields.sort()}}`, null)
}

function linksText(task: Task, tasks: Tasks, describe: Describe): string | undefined {
  const fields: string[] = []
  for (const edge of task.instance.edges) {
    if (isDynamic(edge)) continue
    const targets = task.targetsOf(edge)
    const link = targets && linkText(edge, targets, tasks, task.depth, describe)
    if (link === undefined) return undefined
    fields.push(`"${edge.alias}":${link}`)
  }
  return `{${fields.length === 1 ? fields[0] : fields.sort().join(",")}}`
}

/** Gives a task its base key, and a plain one its key, if those of its dependencies are known. */
export function identify(task: Task, tasks: Tasks, prefix: string): void {
  task.deps = task.instance.edges.length === 0 ? "{}" : linksText(task, tasks, byKey)
  task.base = task.deps === undefined ? undefined : baseKey(prefix, task.instance.specs, task.deps)
  task.key = task.plain ? task.base : undefined
}

/** Null when the key says it all; undefined while some dependency has no result. */
export function inputsOf(task: Task, tasks: Tasks, prefix: string): InputsKey | null | undefined {
  if (task.instance.edges.length === 0 && task.plain) return null
  const seen = linksText(task, tasks, byContent)
  return seen === undefined ? undefined : inputsKey(prefix, task.instance.specs, seen, task.release)
}

/** The JSON of all releases in these lists, each once, in a fixed order. */
export function mergeReleases(lists: Iterable<string | null>): string | null {
  const distinct = new Set(lists)
  distinct.delete(null)
  if (distinct.size <= 1) return [...distinct][0] ?? null
  const entries = [...distinct].flatMap((list) =>
    (JSON.parse(list!) as unknown[]).map((entry) => JSON.stringify(entry)),
  )
  return `[${[...new Set(entries)].sort()}]`
}
