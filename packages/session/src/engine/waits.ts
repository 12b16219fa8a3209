import { type CellNode, pathBetween, showPath } from "@further/graph/internal"
import { FurtherError, showInstance } from "@further/params/internal"
import type { Pass } from "./pass.ts"
import type { Task } from "./task.ts"

/** Knows who waits for whom beyond the static graph, so that an instance that needs itself fails and does not hang. */
export class Waits {
  private readonly recursive = new Map<CellNode, boolean>()

  constructor(private readonly pass: Pass) {}

  async during<Value>(caller: Task, awaited: readonly Task[], wait: () => Promise<Value>): Promise<Value> {
    if (!this.isRecursive(caller.instance.cell)) return wait()
    const open = ({ state, verdict }: Task) => state !== "done" && state !== "failed" && verdict !== "cached"
    const next = (task: Task) =>
      [...this.pass.tasks.depsOf(task), ...Array.from(task.waitsFor ?? []).flat()].filter(open)
    const cycle = pathBetween(caller, caller, (task) => (task === caller ? awaited.filter(open) : next(task)))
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

  private isRecursive(cell: CellNode): boolean {
    const { topology } = this.pass.run.tree.graph
    return this.recursive.getOrInsertComputed(
      cell,
      () => pathBetween(cell, cell, (node) => topology.next(node)) !== undefined,
    )
  }
}
