import { batched } from "@further/memo/internal"
import { InstanceInfo } from "../events.ts"
import type { ChapterHost, ChapterNode, NodeOutcome } from "../job/chapter.ts"
import { type Executor, MakeFailed } from "../job/job.ts"
import { jobOf } from "./maker.ts"
import type { Pass } from "./pass.ts"
import { retryDelays } from "./retrying.ts"
import { rowOf } from "./rows.ts"
import { type Task, type Waiter, waitersOf } from "./task.ts"
import { identify } from "./task-keys.ts"

/**
 * Hands static parts of the graph to an executor in bulk. Ready tasks that ask together start a chapter, which takes in
 * all above them that waits for nothing else. Its keys are claimed and looked up in one batch each.
 */
export class Chapters {
  private readonly outcomes = new Map<Task, PromiseWithResolvers<NodeOutcome>>()
  private readonly gather = batched(async (seeds: Task[]) => {
    await this.form(seeds)
    return seeds
  })

  constructor(
    private readonly pass: Pass,
    private readonly executor: Executor,
  ) {}

  /** Whether a chapter gave the ready task its result. If not, it is to be produced by itself. */
  async settle(task: Task): Promise<boolean> {
    const { run, producer, scheduler } = this.pass
    if (!this.outcomes.has(task) && this.suits(task)) await scheduler.parked(this.gather(task))
    const awaited = this.outcomes.get(task)
    if (!awaited) return false
    const outcome = await scheduler.parked(awaited.promise)
    if (outcome.status === "failed") {
      const { name, message, stack, attempts } = outcome
      run.tally.attempts.set(task.instance, attempts)
      throw new MakeFailed(
        Object.assign(new Error(message), { name, stack: `${message}\n${stack.replace(/^/gm, "    ")}` }),
      )
    }
    // A dependency may have been made again meanwhile, with other content.
    if (outcome.status === "returned" || outcome.row.inputs !== task.inputs) return false
    if (outcome.status === "spared") producer.adopt(task, { row: outcome.found, answers: [] })
    else {
      task.row = { ...outcome.row, createdAt: run.now() }
      run.commit(task, task.row, false, outcome.small)
      run.tally.computed(task, task.row.reason, task.row.duration)
    }
    run.committer.release(task.key!)
    return true
  }

  private suits(task: Task): boolean {
    const { instance, plain, shaky, row, error } = task
    const { timeout, pools } = instance.cell.cell
    const simple = plain && !shaky && !row && !error && timeout === undefined && pools === undefined
    return simple && !instance.edges.some(({ late }) => late) && this.pass.run.placement.isUsual(instance)
  }

  private async form(seeds: readonly Task[]): Promise<void> {
    const { run, tasks } = this.pass
    const candidates = [...seeds]
    const met = new Map<Waiter, number>()
    for (const member of candidates) {
      if (member.key === undefined) identify(member, tasks, run.identities.of(member.instance.cell).prefix)
      for (const waiter of waitersOf(member)) {
        met.set(waiter, (met.get(waiter) ?? 0) + 1)
        const { task: above, pending, blocked } = waiter
        if (above && !blocked && met.get(waiter) === pending && !this.outcomes.has(above) && this.suits(above))
          candidates.push(above)
      }
    }
    if (candidates.length <= run.placement.threshold) return

    // Workers read what this run has made from the store.
    await run.committer.flush()
    const keys = candidates.map(({ key }) => key!)
    const busy = new Set(await run.catalog.claim(run.id, keys))
    const stored = await run.lookups.rows(keys)
    const members = new Map<Task, ChapterNode>()
    const taken = new Set<string>()
    for (const task of candidates) {
      const key = task.key!
      const free = !busy.has(key) && !stored.has(key) && !taken.has(key)
      if (free && tasks.depsOf(task).every((dep) => dep.result || members.has(dep))) {
        members.set(task, await this.nodeOf(task, members))
        taken.add(key)
      }
    }
    for (const key of keys) if (!busy.has(key) && !taken.has(key)) run.committer.release(key)
    await run.committer.flush()
    if (members.size > 0) this.handOver(members)
  }

  private async nodeOf(task: Task, members: ReadonlyMap<Task, ChapterNode>): Promise<ChapterNode> {
    const { pass } = this
    const { instance } = task
    const { prefix, code } = pass.run.identities.of(instance.cell)
    const reason = await pass.run.reasons.of(task)
    const rowFor = (dep: Task) => members.get(dep)?.row ?? dep.row!
    const unmade = { recorded: null, blobs: null, reusable: true, duration: 0, reason, increment: null, code }
    return {
      id: instance.id,
      label: new InstanceInfo(instance).label,
      after: [...new Set(pass.tasks.depsOf(task))].filter((dep) => members.has(dep)).map((dep) => dep.instance.id),
      job: jobOf(task, { reason, increment: null, previous: undefined }, pass, rowFor),
      row: rowOf(task, unmade, [], pass, rowFor),
      prefix,
      mayBeSpared: reason !== "new",
      retryDelays: retryDelays(instance.cell.cell),
    }
  }

  private handOver(members: ReadonlyMap<Task, ChapterNode>): void {
    const { run, tasks, scheduler, stopping } = this.pass
    for (const task of members.keys()) this.outcomes.set(task, Promise.withResolvers())
    const infoOf = (id: number) => new InstanceInfo(tasks.withId(id).instance)
    const host: ChapterHost = {
      run: run.id,
      root: run.tree.graph.root.cell.name,
      content: run.store.content,
      stopping,
      signal: run.signal,
      started: (id, attempt) =>
        run.emit({ type: "started", instance: infoOf(id), reason: members.get(tasks.withId(id))!.row.reason, attempt }),
      log: (id, message) => run.tally.logged(tasks.withId(id), message),
      progress: (id, done, total) => run.emit({ type: "progress", instance: infoOf(id), done, total }),
      notice: (message) => run.emit({ type: "notice", message }),
      settled: (outcome) => this.outcomes.get(tasks.withId(outcome.id))?.resolve(outcome),
    }
    void scheduler.besides(async () => {
      try {
        await scheduler.parked(this.executor.runChapter!([...members.values()], host))
      } catch (thrown) {
        if (!run.signal.aborted) run.abortWith(thrown)
      }
      for (const { id } of members.values()) host.settled({ id, status: "returned" })
    })
  }
}
