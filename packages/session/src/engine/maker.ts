import { BlobLost, type ResultRow } from "@further/memo/internal"
import { ReleaseChanged } from "@further/resource"
import { InstanceInfo } from "../events.ts"
import { type Delivery, type Job, type Made, MakeFailed, seedOf } from "../job/job.ts"
import { Attempt, deliveryOf } from "./attempt.ts"
import type { Pass } from "./pass.ts"
import { retryDelay, sleep } from "./retrying.ts"
import { rowOfDone, type Task } from "./task.ts"

/** Which call of a task's `make` is wanted, and why. */
export interface Order {
  readonly reason: string
  readonly increment: number | null
  readonly previous: ResultRow | undefined
}

/** Has a task's `make` run, again after a failure if the cell allows, and passes what it made to `keep`. */
export async function make(
  task: Task,
  order: Order,
  pass: Pass,
  keep: (made: Made, attempt: Attempt) => void,
): Promise<void> {
  const { run } = pass
  const { instance } = task
  const { cell } = instance.cell
  const job = jobOf(task, order, pass)
  const placing = run.placement.of(instance)
  const place = placing instanceof Promise ? await placing : placing
  const check = (made: Made, attempt: Attempt) => {
    if (!cell.resource || cell.resource.checksOwnRelease) return keep(made, attempt)
    return run.releases.stillCurrent(task).then((current) => {
      if (!current) throw new MakeFailed(new ReleaseChanged())
      keep(made, attempt)
    })
  }
  for (let count = 1; ; count++) {
    const announce = () =>
      run.listening &&
      run.send({
        type: "started",
        run: run.id,
        instance: new InstanceInfo(instance),
        reason: order.reason,
        attempt: count,
      })
    const attempt = new Attempt(task, pass, place, announce)
    let failure: unknown
    let delay: number
    try {
      return await attempt.run(job, (made) => check(made, attempt))
    } catch (thrown) {
      failure = thrown
      delay = delayOrThrow(task, thrown, count, pass)
    } finally {
      attempt.end()
    }
    await pass.scheduler.parked(sleep(delay, pass.stopping))
    // The run is ending, but this cell's own failure must still show.
    if (pass.stopped) throw failure
  }
}

/** How long to wait before the next attempt. Throws when there is to be none. */
function delayOrThrow(task: Task, thrown: unknown, attempt: number, pass: Pass): number {
  const { run } = pass
  const { instance } = task
  const { cell, label } = instance.cell
  if (thrown instanceof BlobLost) throw thrown
  if (cell.resource && thrown instanceof MakeFailed && thrown.cause instanceof ReleaseChanged) {
    run.releases.changed(task)
    run.emit({ type: "notice", message: `${label} changed while it was being read, so it is checked again` })
    throw pass.restart()
  }
  run.tally.attempts.set(instance, attempt)
  const delay = pass.stopped ? undefined : retryDelay(cell, attempt, thrown)
  // Failing it here stops the pass before its slot goes to another.
  if (delay === undefined) throw pass.fail(task, thrown)
  const { message } = run.tally.recordAttempt(task, thrown)
  run.emit({ type: "retrying", instance: new InstanceInfo(instance), message, delay })
  return delay
}

export function jobOf(task: Task, { increment, previous }: Order, pass: Pass, rowFor = rowOfDone): Job {
  const { cell, specs, opts, edges } = task.instance
  const deps: Record<string, Delivery> = {}
  for (const edge of edges) {
    const targets = task.targetsOf(edge)
    deps[edge.alias] = targets ? deliveryOf(edge, targets, pass, rowFor) : { kind: "dynamic" }
  }
  const seed = seedOf(task.inputs ?? task.key!, increment)
  const [{ digest: code }, { container, extras }] = [pass.run.reader.codeOf(cell), pass.run.identities.of(cell)]
  return {
    cell: cell.label,
    code,
    container,
    extras,
    tags: cell.cell.tags ?? [],
    specs,
    opts,
    deps,
    seed,
    release: task.release,
    increment,
    previous,
  }
}
