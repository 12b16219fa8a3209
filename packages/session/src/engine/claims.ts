import { type ResultRow, sha256 } from "@further/memo/internal"
import { InstanceInfo } from "../events.ts"
import { Holding } from "./leases.ts"
import type { Pass } from "./pass.ts"
import { isDynamic, type Task } from "./task.ts"

/**
 * Does `work` while no other task, here or in any run, works on the same inputs. When one of this run had them first
 * and its row `serves`, that row is returned instead.
 */
export async function exclusively(
  task: Task,
  pass: Pass,
  serves: (row: ResultRow, holder: Task) => boolean,
  work: () => Promise<void>,
): Promise<ResultRow | undefined> {
  const { leases, committer, catalog, id } = pass.run
  const lease = leaseOf(task)
  for (let twin = leases.holdings.get(lease); twin; twin = leases.holdings.get(lease)) {
    const finishing = twin.finished()
    if (finishing) await pass.scheduler.parked(pass.waits.during(task, [twin.task], () => finishing))
    if (twin.row && serves(twin.row, twin.task)) return twin.row
    await committer.flush()
  }
  const holding = new Holding(task, lease)
  leases.holdings.set(lease, holding)
  const { key } = holding
  let made: ResultRow | undefined
  try {
    const claimingKey = key && leases.claim(key)
    let granted = key ? (await Promise.all([leases.claim(lease), claimingKey]))[0] : await leases.claim(lease)
    if (key && !(await claimingKey)) {
      // Waiting with the other lease in hand could deadlock.
      if (granted) await catalog.commit({ release: { run: id, leases: [lease] } })
      await pass.scheduler.parked(waitFor(key, task, pass))
      granted = await leases.claim(lease)
    }
    if (!granted) await pass.scheduler.parked(waitFor(lease, task, pass))
    await work()
    made = task.row
    return undefined
  } finally {
    holding.end(made, committer)
  }
}

async function waitFor(lease: string, task: Task, pass: Pass): Promise<void> {
  const { run } = pass
  run.emit({ type: "waiting", instance: new InstanceInfo(task.instance) })
  // The holder may be waiting for something that this run has made.
  void run.committer.flush()
  do {
    await run.leases.pause()
    if (pass.stopped) throw pass.stopped
  } while (!(await run.leases.claim(lease)))
}

/** Tasks with the same inputs share a lease. Where calls are dynamic, so must be what decides where they lead. */
function leaseOf({ inputs, key, instance, plain }: Task): string {
  const signatures = plain ? [] : instance.edges.filter(isDynamic).map(({ late }) => late!.signature)
  return signatures.length === 0 ? (inputs ?? key!) : sha256(JSON.stringify([inputs, signatures]))
}
