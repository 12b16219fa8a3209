import { BlobLost, type ResultRow } from "@further/memo/internal"
import { InstanceInfo } from "../events.ts"
import { exclusively } from "./claims.ts"
import type { Reach } from "./late-edges.ts"
import { make } from "./maker.ts"
import type { Pass } from "./pass.ts"
import { joinAnswers, rowOf } from "./rows.ts"
import { isDynamic, type Task } from "./task.ts"
import { contentOf, identify, inputsOf } from "./task-keys.ts"
import type { Answer, Match } from "./traces.ts"
import { completeKey, fixedIncrement, furthestStored, settleIncrement } from "./variants.ts"

/** Stored rows by increment. */
type Chain = Map<number | null, ResultRow[]>

/** Why a task that has a row is made once more. */
export interface Again {
  readonly reason: string
  readonly row: ResultRow
}

/** Gets a result for a task whose dependencies are done: claim, look again, make, commit. */
export class Producer implements Reach {
  constructor(private readonly pass: Pass) {}

  async settle(task: Task): Promise<void> {
    const { pass } = this
    if (task.error) throw task.error
    if (task.instance.edges.some((edge) => edge.late && !isDynamic(edge)))
      await pass.scheduler.parked(pass.late.resolveStatic(task, this))
    const { prefix } = pass.run.identities.of(task.instance.cell)
    if (task.base === undefined || task.shaky) {
      identify(task, pass.tasks, prefix)
      if (task.instance.cell.cell.resource) task.release = await pass.run.releases.choose(task)
      completeKey(task)
    }
    task.inputs = inputsOf(task, pass.tasks, prefix) ?? null
    const { row, verdict } = task
    // What was in doubt beneath it has come out as before.
    const holds =
      verdict === "pending" &&
      !task.traces &&
      row?.key === task.key &&
      row?.inputs === task.inputs &&
      row.recorded !== null &&
      !pass.run.trust.outdates(row)
    if (holds) pass.run.tally.cached(task, false, true)
    else if (!(pass.chapters && (await pass.chapters.settle(task)))) await this.produce(task, undefined)
  }

  /** For a task that `Bulk` has cleared. */
  makeNew(task: Task): Promise<void> {
    const reason = this.pass.run.reasons.of(task)
    return typeof reason === "string"
      ? this.makeFrom(task, undefined, reason, false)
      : reason.then((known) => this.makeFrom(task, undefined, known, false))
  }

  async ready(caller: Task, tasks: readonly Task[]): Promise<boolean> {
    const { waits, survey, scheduler } = this.pass
    await waits.during(caller, tasks, async () => {
      await survey.run(tasks)
      await scheduler.evaluate(tasks)
    })
    return true
  }

  async contributionsOf(_caller: Task, task: Task): ReturnType<Reach["contributionsOf"]> {
    const { pass } = this
    await pass.repairs.materialize([task])
    return (
      task.values ??
      pass.loadAll(
        task,
        pass.repairs.readerOf(task, task.row!, (repair) => repair()),
      )
    )
  }

  async produce(task: Task, again: Again | undefined): Promise<void> {
    // Each run needs its own copy of what does not persist, so there is nothing to wait for.
    if (task.instance.cell.cell.persist === false) return this.findOrMake(task, again)
    const serves = (row: ResultRow, holder: Task) =>
      task.plain &&
      !again &&
      (task.verdict !== "forced" || holder.verdict === "forced") &&
      (row.reusable || row.key === task.key)
    const row = await exclusively(task, this.pass, serves, () => this.findOrMake(task, again))
    if (row) this.adopt(task, { row, answers: [] })
  }

  private async findOrMake(task: Task, again: Again | undefined): Promise<void> {
    const { pass } = this
    const { series } = task.instance.cell.cell
    if (again) {
      const theirs = again.row.recorded === null ? undefined : await pass.run.lookups.row(again.row.key)
      // Another run has repaired it meanwhile.
      if (theirs && theirs.run !== again.row.run && theirs.inputs === task.inputs) return this.use(task, theirs, [])
      return this.makeFrom(task, series ? await this.stored(task, task.increment! - 1) : undefined, again.reason, true)
    }
    const forced = task.verdict === "forced"
    const found = forced && !series ? undefined : await this.stored(task, fixedIncrement(task, pass))
    if (series) settleIncrement(task, found?.row.increment ?? 0, pass)
    completeKey(task)
    if (!forced && found?.row.increment === task.increment) return this.adopt(task, found)
    return this.makeFrom(task, forced ? undefined : found, await pass.run.reasons.of(task), forced)
  }

  /** What is stored for the same inputs: by another run meanwhile, or under another key, which is early cutoff. */
  private async stored(task: Task, atMost: number | undefined): Promise<Match | undefined> {
    const { pass } = this
    if (task.inputs !== null) {
      const finding = furthestStored(task, "inputs", atMost, pass, this)
      return task.traces ? pass.scheduler.parked(finding) : finding
    }
    const row = await pass.run.lookups.row(task.key!)
    return row && !pass.run.trust.outdates(row) && (row.recorded !== null || task.instance.cell.cell.persist === false)
      ? { row, answers: [] }
      : undefined
  }

  /** Takes a stored result as the task's, filing it under the task's key if it has another. */
  adopt(task: Task, { row: found, answers }: Match): void {
    const { run, scheduler } = this.pass
    const filed = rowOf(task, { ...found, reason: "early cutoff", duration: 0 }, answers, this.pass)
    const cutoff = filed.key !== found.key
    const objection = run.identities.objection(task.instance.cell, found)
    if (objection) run.emit({ type: "notice", message: objection })
    if (cutoff) run.commit(task, filed, task.row?.key === filed.key, undefined)
    this.use(task, cutoff ? filed : found, answers)
    scheduler.took(0)
    run.tally.cached(task, cutoff, true)
  }

  /** Makes the task's result; for an incrementing cell, each increment after `start`. */
  private async makeFrom(task: Task, start: Match | undefined, reason: string, replaces: boolean): Promise<void> {
    const { pass } = this
    const { run } = pass
    const { cell } = task.instance
    const making = pass.repairs.materialize(pass.tasks.depsOf(task))
    if (making) await pass.scheduler.parked(making)
    if (cell.cell.resource) await run.releases.expectCurrent(task)

    const { code } = run.identities.of(cell)
    let last = start
    let total = 0
    // Read before any of them is replaced.
    let old =
      replaces && cell.cell.series
        ? Map.groupBy(await run.lookups.search("inputs", task.inputs!), (row) => row.increment)
        : undefined
    do {
      const before = last
      const increment = task.increment && (before?.row.increment ?? 0) + 1
      try {
        await make(
          task,
          { reason, increment, previous: before?.row },
          pass,
          ({ stored, values, reusable, duration }, { answers: asked, idle }) => {
            const answers = task.traces ? joinAnswers(before?.answers ?? [], asked) : asked
            const made = {
              recorded: stored?.recorded ?? null,
              blobs: stored?.blobs ?? null,
              reusable: reusable && (before?.row.reusable ?? true),
            }
            last = { row: rowOf(task, { ...made, duration, reason, increment, code }, answers, pass), answers }
            if (values) task.values = values
            total += duration
            pass.scheduler.took(duration - idle)
            run.commit(task, last.row, replaces || task.row?.key === last.row.key, stored?.small, idle)
          },
        )
      } catch (thrown) {
        if (!(thrown instanceof BlobLost && before)) throw thrown
        run.emit({
          type: "notice",
          message: `increment ${before.row.increment} of ${cell.label} is lost (${thrown.message}), so it is computed again`,
        })
        await run.committer.flush()
        return this.makeFrom(task, await this.stored(task, before.row.increment! - 1), reason, true)
      }
      if (old) old = await this.afterRemaking(last!.row, old)
      if (increment !== null && run.listening) {
        run.emit({
          type: "progress",
          instance: new InstanceInfo(task.instance),
          done: increment,
          total: task.increment!,
        })
      }
    } while (last!.row.increment !== task.increment)
    this.use(task, last!.row, last!.answers)
    if (task.verdict === "forced") run.decisions.forced.add(task.instance)
    run.tally.computed(task, reason, total)
  }

  /** When an increment comes out different, those after it belong to another chain. Returns the rows still to compare. */
  private async afterRemaking(row: ResultRow, old: Chain): Promise<Chain | undefined> {
    const same = old.get(row.increment) ?? []
    if (same.length === 0 || same.some((other) => contentOf(other) === contentOf(row))) return old
    const later = [...old.values()]
      .flat()
      .filter((other) => other.increment! > row.increment! && (other.trace === null || other.base === row.base))
    await this.pass.run.catalog.remove({ results: later.map(({ key }) => key) })
    return undefined
  }

  private use(task: Task, row: ResultRow, answers: readonly Answer[]): void {
    task.row = row
    task.key = row.key
    if (answers.length > 0) task.traced = [...(task.traced ?? []), ...answers.flatMap(({ tasks }) => tasks)]
  }
}
