import type { Contributions } from "@further/cell/internal"
import { addressOf, type Edge, type EdgeQuery, reachFrom, type Targets, type Values } from "@further/graph/internal"
import { decode, FurtherError, suggest } from "@further/params/internal"
import type { Pass } from "./pass.ts"
import { isDynamic, type Task } from "./task.ts"

/** How far to go for the results that an edge or a trace needs: only look, or compute too. */
export interface Reach {
  /** Whether all of them now have a result. */
  ready(caller: Task, tasks: readonly Task[]): Promise<boolean>
  /** All contributions of a task that is ready, if they can be had. */
  contributionsOf(caller: Task, task: Task): Promise<Contributions | undefined>
}

/** Finds the instances behind edges that wait for `make`, a query or a transformer. */
export class LateEdges {
  constructor(private readonly pass: Pass) {}

  /** Resolves those of a task's late edges that are not dynamic, as far as `reach` allows. */
  async resolveStatic(task: Task, reach: Reach): Promise<void> {
    const late = task.instance.edges.filter((edge) => edge.late && !isDynamic(edge))
    if (late.length === 0) return
    const started = new Map<Edge, Promise<boolean>>()
    const resolve = (edge: Edge, waiting: readonly Edge[]): Promise<boolean> => {
      if (!waiting.includes(edge))
        return started.getOrInsertComputed(edge, () =>
          this.resolveOne(task, edge, reach, (other) => resolve(other, [...waiting, edge])),
        )
      throw new FurtherError("definition", {
        message: `queries of ${task.instance.cell.label} wait for each other through "${edge.alias}"`,
        hint: "remove one `after`",
      })
    }
    await allOrFirstFailure(late.map((edge) => resolve(edge, [])))
  }

  /** The instances for some sets of values, unless a transformer is out of reach. */
  async targets(task: Task, { late }: Edge, supplied: readonly Values[], reach: Reach): Promise<Targets | undefined> {
    const {
      tasks,
      run: { tree },
    } = this.pass
    const combinations = tree.combinations(late!, supplied)
    if (!late!.node.transformer) return tree.targets(late!, combinations)
    const transformers = combinations.map((combination) => tasks.of(tree.transformerOf(late!, combination), task.depth))
    task.traced = [...(task.traced ?? []), ...transformers]
    if (!(await reach.ready(task, transformers))) return undefined
    const outputs = await allOrFirstFailure(transformers.map((transformer) => reach.contributionsOf(task, transformer)))
    if (outputs.includes(undefined)) return undefined
    return tree.targets(
      late!,
      combinations.map((combination, index) => tree.transformed(late!, combination, outputs[index]!)),
    )
  }

  /** Whether all of the edge's instances have a result. */
  private async resolveOne(
    task: Task,
    edge: Edge,
    reach: Reach,
    sibling: (edge: Edge) => Promise<boolean>,
  ): Promise<boolean> {
    if (!task.targetsOf(edge)) {
      let supplied: Values[] = [{}]
      for (const query of edge.late!.call.queries) {
        const siblings = query.after.map((alias) => siblingEdge(task, alias))
        if ((await allOrFirstFailure(siblings.map(sibling))).includes(false)) return false
        const rows = await this.rowsOf(task, query, siblings).catch((thrown: unknown) => {
          if (!(thrown instanceof FurtherError) || thrown.kind === "service" || thrown.kind === "interrupted")
            throw thrown
          const path = addressOf(edge.late!.trail)
          throw new FurtherError(
            thrown.kind,
            thrown.problems.map((problem) => ({ path, ...problem })),
            { cause: thrown },
          )
        })
        supplied = supplied.flatMap((values) => rows.map((row) => ({ ...values, ...row })))
      }
      const targets = await this.targets(task, edge, supplied, reach)
      if (!targets) return false
      task.resolved = (task.resolved ?? new Map()).set(edge, targets)
    }
    return reach.ready(task, this.tasksOf(task, edge))
  }

  private tasksOf(task: Task, edge: Edge): Task[] {
    return task.targetsOf(edge)!.instances.map((instance) => this.pass.tasks.of(instance, task.depth))
  }

  private async rowsOf(task: Task, { sql, values, names }: EdgeQuery, siblings: readonly Edge[]): Promise<Values[]> {
    const { run, tasks } = this.pass
    const before = reachFrom(
      siblings.flatMap((edge) => this.tasksOf(task, edge)),
      (above) => [...tasks.depsOf(above), ...(above.traced ?? [])],
    )
    const rows = await run.queries.rows(
      sql,
      decode(values) as unknown[],
      [...before.keys()].flatMap(({ key }) => key ?? []),
      values,
    )
    const columns = Object.keys(rows[0] ?? {})
    if (names.length === 0 || rows.length === 0) return rows
    if (names.length === 1 && columns.length === 1) return rows.map((row) => ({ [names[0]!]: row[columns[0]!] }))
    const absent = names.find((name) => !columns.includes(name))
    if (absent === undefined) return rows.map((row) => Object.fromEntries(names.map((name) => [name, row[name]])))
    throw new FurtherError("definition", {
      message: `the query for "${absent}" in ${task.instance.cell.label} has no column of that name`,
      hint: suggest(absent, columns, "Its columns"),
    })
  }
}

function siblingEdge({ instance }: Task, alias: string): Edge {
  const waitable = instance.edges.filter((edge) => !isDynamic(edge))
  const edge = waitable.find((other) => other.alias === alias)
  if (edge) return edge
  const hint = suggest(
    alias,
    waitable.map((other) => other.alias),
    "Its static aliases",
  )
  throw new FurtherError("definition", {
    message: `a query of ${instance.cell.label} waits for "${alias}", which is no static dependency`,
    hint,
  })
}

/** Like `Promise.all`, but nothing is still under way when it rejects. */
export async function allOrFirstFailure<Value>(promises: readonly (Promise<Value> | Value)[]): Promise<Value[]> {
  return (await Promise.allSettled(promises)).map((outcome) => {
    if (outcome.status === "rejected") throw outcome.reason
    return outcome.value
  })
}
