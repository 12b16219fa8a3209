import { type CellNode, pathBetween, showPath } from "@further/graph/internal"
import { FurtherError, showInstance } from "@further/params/internal"
import type { Pass } from "./pass.ts"
import type { Task } from "./task.ts"

const isOpen = ({ state, verdict }: Task) => state !== "done" && state !== "failed" && verdict !== "cached"

/** Knows who waits for whom beyond the static graph, so that an instance that needs itself fails and does not hang. */
export class Waits {
  private readonly recursive = new Map<CellNode, boolean>()

  constructor(private readonly pass: Pass) {}

  async during<Value>(caller: Task, awaited: readonly Task[], wait: () => Promise<Value>): Promise<Value> {
    if (!this.isRecursive(caller.instance.cell)) return wait()
    const cycle =
      this.leadsBack(caller, awaited) &&
      pathBetween(caller, caller, (task) => (task === caller ? awaited.filter(isOpen) : this.awaitedBy(task)))
    if (cycle) {
      const steps = cycle.map(({ instance }) => showInstance(instance.cell.label, instance.specs))
      const hint = "a recursion must change its specs on the way round, and end inside make"
      throw new FurtherError("usage", { message: `an instance needs itself, in the cycle ${showPath(steps)}`, hint })
    }
    caller.waitsFor ??= new Set()
    caller.waitsFor.add(awaited)
    try {
      return await wait()
    } finally {
      caller.waitsFor.delete(awaited)
    }
  }

  /** It is asked at every recursive call, so it keeps no paths. */
  private leadsBack(caller: Task, awaited: readonly Task[]): boolean {
    const met = new Set(awaited.filter(isOpen))
    for (const task of met) {
      if (task === caller) return true
      for (const next of this.awaitedBy(task)) met.add(next)
    }
    return false
  }

  private awaitedBy(task: Task): Task[] {
    const found = this.pass.tasks.depsOf(task).filter(isOpen)
    if (task.waitsFor)
      for (const tasks of task.waitsFor) for (const other of tasks) if (isOpen(other)) found.push(other)
    return found
  }

  private isRecursive(cell: CellNode): boolean {
    const { topology } = this.pass.run.tree.graph
    return this.recursive.getOrInsertComputed(
      cell,
      () => pathBetween(cell, cell, (node) => topology.next(node)) !== undefined,
    )
  }
}
