import type { LogicKey } from "@further/memo/internal"
import { Holding } from "./leases.ts"
import type { Pass } from "./pass.ts"
import type { Task } from "./task.ts"
import { inputsOf } from "./task-keys.ts"

/**
 * Takes the first two steps of producing, claim and look again, for many plain tasks at once. A task that meets
 * anything on the way, be it another holder or a stored row, is handed back to take them by itself.
 */
export class Bulk {
  constructor(private readonly pass: Pass) {}

  suits({ plain, verdict, shaky, error, instance }: Task): boolean {
    if (!plain || verdict !== "missing" || shaky || error || this.pass.chapters) return false
    return instance.cell.cell.persist !== false && !instance.edges.some(({ late }) => late)
  }

  /** The holdings of the tasks that are ours to make, and the other tasks. */
  async clear(tasks: readonly Task[]): Promise<{ cleared: Holding[]; others: Task[] }> {
    const { run } = this.pass
    const { holdings } = run.leases
    const [held, others, leases] = [[] as Holding[], [] as Task[], [] as string[]]
    for (const task of tasks) {
      task.inputs = inputsOf(task, this.pass.tasks, run.identities.of(task.instance.cell).prefix) ?? null
      const holding = new Holding(task, task.inputs ?? task.key!)
      if (holdings.getOrInsert(holding.lease, holding) !== holding) others.push(task)
      else {
        held.push(holding)
        leases.push(holding.lease)
        if (holding.key) leases.push(holding.key)
      }
    }
    const cleared: Holding[] = []
    try {
      const met = new Set(await run.catalog.claim(run.id, leases))
      for (const lease of await this.storedAmong(held)) met.add(lease)
      for (const holding of held) {
        if (met.size === 0 || !(met.has(holding.lease) || met.has(holding.key!))) cleared.push(holding)
        else others.push(this.giveUp(holding))
      }
    } catch {
      // Each will meet the fault again, and fail by it.
      for (const holding of held) others.push(this.giveUp(holding))
    }
    return { cleared, others }
  }

  private async storedAmong(held: readonly Holding[]): Promise<string[]> {
    const { catalog } = this.pass.run
    const [keys, values] = [[] as LogicKey[], [] as string[]]
    for (const { task } of held) task.inputs === null ? keys.push(task.key!) : values.push(task.inputs)
    const [byKey, byInputs] = await Promise.all([
      keys.length > 0 ? catalog.lookup(keys) : [],
      values.length > 0 ? catalog.search({ by: "inputs", values }) : [],
    ])
    return [...byKey.map(({ key }) => key), ...byInputs.map(({ inputs }) => inputs!)]
  }

  private giveUp(holding: Holding): Task {
    holding.end(undefined, this.pass.run.committer)
    return holding.task
  }
}
