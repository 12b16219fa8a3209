import { readIncrements } from "@further/cell/internal"
import { questionOf, type ResultRow, type TraceStep, variantKey } from "@further/memo/internal"
import type { Reach } from "./late-edges.ts"
import type { Pass } from "./pass.ts"
import type { Task } from "./task.ts"
import { type Sameness, TraceTree } from "./trace-tree.ts"
import type { Match } from "./traces.ts"

/** The increment that the instruction asks for whatever is stored, or that an earlier pass settled on. */
export function fixedIncrement({ instance }: Task, pass: Pass): number | undefined {
  if (!instance.cell.cell.series) return undefined
  const { policy, count } = readIncrements(instance.instruction)
  return policy === "exactly" ? count : pass.run.decisions.increments.get(instance)
}

/** Settles which increment a task is after, given the highest that is stored. */
export function settleIncrement(task: Task, stored: number, pass: Pass): void {
  const { policy, count } = readIncrements(task.instance.instruction)
  task.increment = fixedIncrement(task, pass) ?? (policy === "more" ? stored + count : Math.max(stored, count))
  pass.run.decisions.increments.set(task.instance, task.increment)
}

/** Gives a task its key, if it has all that this takes but a trace. */
export function completeKey(task: Task): void {
  const open = task.traces || (task.instance.cell.cell.series && task.increment === null)
  if (!open && !task.plain) task.key = variantKey(task.base!, task.release, task.increment, null)
}

/** The furthest stored result that shares the task's base key or inputs key, and whose trace holds. */
export async function furthestStored(
  task: Task,
  by: "base" | "inputs",
  atMost: number | undefined,
  pass: Pass,
  reach: Reach,
): Promise<Match | undefined> {
  const { series } = task.instance.cell.cell
  const rows = await pass.run.lookups.search(by, task[by]!, atMost, series && !task.traces ? 4 : undefined)
  if (rows.length === 0) return undefined
  if (!task.traces) {
    const [row] = usable(rows, task, pass)
    return row && { row, answers: [] }
  }
  const match = (name: string, sameness: Sameness, among: (row: ResultRow) => boolean) => {
    const known = trees.getOrInsertComputed(rows, () => new Map())
    const tree = known.getOrInsertComputed(`${name} ${task.base} ${task.release}`, () =>
      TraceTree.of(usable(rows, task, pass).filter(among), sameness),
    )
    return pass.traces.match(task, tree, sameness, reach)
  }
  if (by === "base") return match("all", "keys", () => true)
  const byContent = await match("reusable", "content", (row) => row.reusable)
  // A make that read keys holds only while its calls lead to the same ones.
  const byKeys = byContent ? undefined : await match("others", "keys", (row) => !row.reusable)
  return byContent ?? (byKeys && sawTheSame(byKeys) ? byKeys : undefined)
}

/** Tasks that search together get the same list of rows, and share the trees made from it. */
const trees = new WeakMap<readonly ResultRow[], Map<string, TraceTree>>()

/** The rows that could serve the task, the highest increment first, and then its own before another key's. */
function usable(rows: readonly ResultRow[], { base, release, traces, instance }: Task, { run }: Pass): ResultRow[] {
  const own = (row: ResultRow) => (row.base ?? row.key) === base
  const hasValues = (row: ResultRow) =>
    (row.recorded !== null || instance.cell.cell.persist === false) && !run.trust.outdates(row)
  return rows
    .filter(
      (row) =>
        row.release === release && (row.trace !== null) === traces && (row.reusable || own(row)) && hasValues(row),
    )
    .sort((a, b) => (b.increment ?? 0) - (a.increment ?? 0) || Number(own(b)) - Number(own(a)))
}

/** Whether each step of a match still gives the content that it gave, as far as that is known. */
export function sawTheSame({ row, answers }: Match): boolean {
  const before = new Map((JSON.parse(row.trace ?? "[]") as TraceStep[]).map((step) => [questionOf(step), step.seen]))
  return answers.every(({ step }) => step.seen === "" || before.get(questionOf(step)) === step.seen)
}
