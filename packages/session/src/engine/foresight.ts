import { allOrFirstFailure, type Reach } from "./late-edges.ts"
import type { Pass } from "./pass.ts"
import { rowOf } from "./rows.ts"
import type { Task } from "./task.ts"
import { identify, inputsOf } from "./task-keys.ts"
import { completeKey, fixedIncrement, furthestStored, settleIncrement } from "./variants.ts"

/** Foresees early cutoff where all that it takes is stored, and treats such a task as done. */
export class Foresight implements Reach {
  readonly spared: Set<Task> = new Set()
  private readonly seen = new Map<Task, Promise<void>>()

  constructor(private readonly pass: Pass) {}

  async ready(caller: Task, tasks: readonly Task[]): Promise<boolean> {
    await this.pass.survey.ready(caller, tasks)
    await this.pass.waits.during(caller, tasks, () => this.look(tasks))
    return tasks.every(({ result }) => result)
  }

  contributionsOf(caller: Task, task: Task): ReturnType<Reach["contributionsOf"]> {
    return this.pass.survey.contributionsOf(caller, task)
  }

  async look(tasks: readonly Task[]): Promise<void> {
    const open = tasks.filter(
      (task) => task.verdict !== "cached" && task.instance.edges.length + Number(!task.plain) > 0,
    )
    await allOrFirstFailure(open.map((task) => this.seen.getOrInsertComputed(task, () => this.foresee(task))))
  }

  private async foresee(task: Task): Promise<void> {
    const { pass } = this
    // Unwinds the stack, so that a graph may be of any depth.
    await undefined
    await this.look(pass.tasks.depsOf(task))
    if (task.error) return
    await pass.late.resolveStatic(task, this)
    const { prefix } = pass.run.identities.of(task.instance.cell)
    const { resource, series } = task.instance.cell.cell
    if (task.base === undefined) identify(task, pass.tasks, prefix)
    if (task.base === undefined || task.verdict === "forced") return
    if (resource) task.release = await pass.run.releases.choose(task)
    completeKey(task)
    task.inputs = inputsOf(task, pass.tasks, prefix) ?? null
    if (task.inputs === null) return
    const found = await furthestStored(task, "inputs", fixedIncrement(task, pass), pass, this)
    if (series) settleIncrement(task, found?.row.increment ?? 0, pass)
    completeKey(task)
    if (found?.row.increment !== task.increment) return
    task.row = rowOf(task, { ...found.row, reason: "early cutoff" }, found.answers, pass)
    task.key = task.row.key
    task.traced = [...(task.traced ?? []), ...found.answers.flatMap(({ tasks }) => tasks)]
    task.state = "done"
    task.shaky = false
    this.spared.add(task)
  }
}
