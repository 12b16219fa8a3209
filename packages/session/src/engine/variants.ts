import { readIncrements } from "@further/cell"
import { questionOf, type ResultRow, type TraceStep, variantKey } from "@further/memo"
import type { Reach } from "./late-edges.ts"
import type { Pass } from "./pass.ts"
import type { Task } from "./task.ts"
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
  const { series, persist } = task.instance.cell.cell
  const rows = await pass.run.lookups.search(by, task[by]!, atMost, series && !task.traces ? 4 : undefined)
  const own = (row: ResultRow) => (row.base ?? row.key) === task.base
  const usable = rows.filter(
    (row) =>
      row.release === task.release &&
      (row.trace !== null) === task.traces &&
      (row.reusable || own(row)) &&
      (row.recorded !== null || persist === false),
  )
  usable.sort((a, b) => (b.increment ?? 0) - (a.increment ?? 0) || Number(own(b)) - Number(own(a)))
  if (!task.traces) return usable[0] && { row: usable[0], answers: [] }
  if (by === "base") return pass.traces.firstMatch(task, usable, "keys", reach)
  // A make that read keys holds only while its calls lead to the same ones.
  const byContent = await pass.traces.firstMatch(
    task,
    usable.filter((row) => row.reusable),
    "content",
    reach,
  )
  const match =
    byContent ??
    (await pass.traces.firstMatch(
      task,
      usable.filter((row) => !row.reusable),
      "keys",
      reach,
    ))
  return match && (byContent || sawTheSame(match)) ? match : undefined
}

/** Whether each step of a match still gives the content that it gave, as far as that is known. */
export function sawTheSame({ row, answers }: Match): boolean {
  const before = new Map((JSON.parse(row.trace ?? "[]") as TraceStep[]).map((step) => [questionOf(step), step.seen]))
  return answers.every(({ step }) => step.seen === "" || before.get(questionOf(step)) === step.seen)
}
