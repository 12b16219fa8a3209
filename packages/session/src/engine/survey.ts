import { BlobLost, type ResultRow } from "@further/memo/internal"
import { FurtherError, litter } from "@further/params/internal"
import { MakeFailed } from "../job/job.ts"
import { inKeyOrder, WORTH_ORDERING } from "./key-order.ts"
import { allOrFirstFailure, type Reach } from "./late-edges.ts"
import type { Pass } from "./pass.ts"
import type { Task } from "./task.ts"
import { identify, inputsOf } from "./task-keys.ts"
import { completeKey, fixedIncrement, furthestStored, sawTheSame, settleIncrement } from "./variants.ts"

/** A catalog's answer takes several times the memory that is kept of it. */
const LARGEST_LOOKUP = 4096

const isShaky = ({ shaky }: Task) => shaky

/** Keys tasks and finds which of them are stored. It runs no `make` and loads no blob but a transformer's. */
export class Survey implements Reach {
  constructor(private readonly pass: Pass) {}

  /**
   * Gives these tasks, and all beneath them, a verdict. Each round keys all that it can and asks for them in one batch.
   * A task whose key takes I/O of its own holds back only those above it.
   */
  async run(tops: readonly Task[]): Promise<void> {
    const { tasks, run } = this.pass
    for (let todo = this.unsurveyed(tops); todo.length > 0; ) {
      const round = {}
      const [keyed, own, later]: [Task[], Promise<void>[], Task[]] = [[], [], []]
      for (const task of todo) {
        if (task.verdict) continue
        const deps = tasks.depsOf(task)
        if (!task.plain || task.instance.edges.some(({ late }) => late)) {
          if (deps.every(({ verdict }) => verdict)) task.surveying ??= this.alone(task)
          if (task.surveying) own.push(task.surveying)
          else later.push(task)
        } else if (deps.every((dep) => dep.verdict || dep.mark === round)) {
          identify(task, tasks, run.identities.of(task.instance.cell).prefix)
          task.mark = round
          litter(500)
          keyed.push(task)
        } else later.push(task)
      }
      await (own.length === 0 ? this.together(keyed) : allOrFirstFailure([this.together(keyed), ...own]))
      todo = later
    }
  }

  async ready(caller: Task, tasks: readonly Task[]): Promise<boolean> {
    await this.pass.waits.during(caller, tasks, () => this.run(tasks))
    return tasks.every(({ result }) => result)
  }

  async contributionsOf(_caller: Task, task: Task): ReturnType<Reach["contributionsOf"]> {
    if (task.row!.recorded === null) return task.values
    try {
      return await this.pass.loadAll(task, this.pass.run.store.content)
    } catch (thrown) {
      if (thrown instanceof BlobLost) return undefined
      throw thrown
    }
  }

  /** Dependencies first. */
  private unsurveyed(tops: readonly Task[]): Task[] {
    const { tasks } = this.pass
    const [found, met] = [[] as Task[], {}]
    const meet = (task: Task) => {
      if (task.verdict || task.mark === met) return
      task.mark = met
      found.push(task)
    }
    tops.forEach(meet)
    for (const task of found) tasks.depsOf(task).forEach(meet)
    if (found.length < 2) return found
    const ids = new Int32Array(found.map(({ instance }) => instance.id)).sort()
    return found.map((_, place) => tasks.withId(ids[place]!))
  }

  private async together(keyed: readonly Task[]): Promise<void> {
    const ordered = keyed.length < WORTH_ORDERING ? keyed : inKeyOrder(keyed)
    let last: ResultRow | undefined
    for (let start = 0; start < ordered.length; start += LARGEST_LOOKUP) {
      const some = ordered.slice(start, start + LARGEST_LOOKUP).filter(({ key }) => key !== undefined)
      const rows = await this.pass.run.lookups.rowsInOrder(some.map(({ key }) => key!))
      for (let place = 0; place < some.length; place++) {
        const row = rows[place]
        const task = some[place]!
        if (!row || task.verdict) continue
        last = shareText(row, task, last ?? row)
        task.row = row
      }
      litter(1000 * some.length)
    }
    for (const task of keyed) if (!task.verdict) this.judge(task, task.row)
  }

  private async alone(task: Task): Promise<void> {
    const { pass } = this
    const { run } = pass
    // Unwinds the stack, which a deep recursion's surveys would otherwise pile up on.
    await undefined
    await pass.late.resolveStatic(task, this)
    identify(task, pass.tasks, run.identities.of(task.instance.cell).prefix)
    if (task.base === undefined) return this.judge(task, undefined)
    const { resource, series } = task.instance.cell.cell
    try {
      if (resource) task.release = await run.releases.choose(task)
    } catch (thrown) {
      // A source that is down fails its own cell, so that --keep-going can go on with the rest.
      if (!(thrown instanceof MakeFailed || (thrown instanceof FurtherError && thrown.kind === "cell"))) throw thrown
      task.error = thrown
      return this.judge(task, undefined)
    }

    const fixed = fixedIncrement(task, pass)
    const searches = task.traces || (series && fixed === undefined)
    const match = searches ? await furthestStored(task, "base", fixed, pass, this) : undefined
    // With nothing under this key, early cutoff may yet find increments to go on from.
    const knowsEnough = fixed !== undefined || match || task.instance.edges.length === 0
    if (series && knowsEnough) settleIncrement(task, match?.row.increment ?? 0, pass)
    completeKey(task)
    if (!task.traces) return this.judge(task, task.key && (await run.lookups.row(task.key)))
    if (match?.row.increment !== task.increment) return this.judge(task, undefined)

    task.key = match.row.key
    const called = match.answers.flatMap(({ tasks }) => tasks)
    task.traced = [...(task.traced ?? []), ...called]
    this.judge(task, match.row, !sawTheSame(match))
  }

  private judge(task: Task, row: ResultRow | undefined, calledDifferently = false): void {
    const { tasks, run } = this.pass
    const { cell } = task.instance
    const objection = run.identities.objection(cell, row)
    if (objection) run.emit({ type: "notice", message: objection })

    const shakyBeneath = tasks.depsOf(task).some(isShaky) || (task.traced?.some(isShaky) ?? false)
    task.row = row
    const failure = run.decisions.failed.get(task.instance)
    if (failure) task.error ??= failure
    if (run.forces(task.instance)) task.verdict = "forced"
    else if (task.key === undefined || (row && shakyBeneath)) task.verdict = "pending"
    else if (!row) task.verdict = "missing"
    else {
      // A dependency that is no longer stored cannot contradict the row.
      const inputs = inputsOf(task, tasks, run.identities.of(cell).prefix)
      const outdated =
        (inputs !== undefined && inputs !== row.inputs) || (row.recorded === null && cell.cell.persist !== false)
      task.verdict = outdated || calledDifferently || run.trust.outdates(row) ? "stale" : "cached"
      if (inputs === undefined || task.traced)
        for (const dep of [...tasks.depsOf(task), ...(task.traced ?? [])]) if (!dep.result) dep.trusted = true
    }
    task.shaky = shakyBeneath || task.verdict === "forced" || task.verdict === "stale"
  }
}

/** Each row comes with its own copy of text that its task and its neighbours hold too. */
function shareText(row: ResultRow, task: Task, neighbour: ResultRow): ResultRow {
  const own: { -readonly [Field in keyof ResultRow]: ResultRow[Field] } = row
  own.key = task.key!
  own.cell = task.instance.cell.name
  own.specs = task.instance.specs
  own.deps = task.deps!
  if (own.code === neighbour.code) own.code = neighbour.code
  if (own.version === neighbour.version) own.version = neighbour.version
  if (own.extras === neighbour.extras) own.extras = neighbour.extras
  if (own.run === neighbour.run) own.run = neighbour.run
  if (own.reason === neighbour.reason) own.reason = neighbour.reason
  if (own.releases === neighbour.releases) own.releases = neighbour.releases
  return row
}
