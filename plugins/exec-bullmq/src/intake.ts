import type { Job, Worker } from "bullmq"
import { type Broker, briefly, PAUSE } from "./broker.ts"

/** What takes the jobs of one or more queues. */
export interface Taker<Data> {
  /** Resolves when it has room for a job, or is draining. */
  room(): Promise<void>
  readonly hasRoom: boolean
  /** Never rejects. Resolves to false when the job is to go back to the queue. */
  take(job: Job<Data>): Promise<boolean>
}

/** Takes jobs from one queue by hand, since BullMQ's own concurrency can neither span queues nor skip jobs that wait. */
export class Intake<Data> {
  private readonly worker: Worker<Data>
  private readonly held = new Map<string, { id: string; done: Promise<unknown> }>()

  constructor(
    private readonly broker: Broker,
    queue: string,
    private readonly taker: Taker<Data>,
  ) {
    this.worker = broker.worker<Data>(queue, null)
  }

  async ready(): Promise<void> {
    await this.worker.waitUntilReady()
    await this.worker.startStalledCheckTimer()
  }

  /** Resolves when the signal has aborted and every job taken has ended. */
  async run(draining: AbortSignal): Promise<void> {
    const timer = setInterval(() => this.renewLocks(), this.broker.settings.beat)
    const drained = new Promise((resolve) => draining.addEventListener("abort", resolve))
    const fetching = this.fetch(draining)
    if (!draining.aborted) await drained
    await briefly(fetching)
    while (this.held.size > 0) await Promise.all(Array.from(this.held.values(), ({ done }) => done))
    clearInterval(timer)
  }

  private async fetch(draining: AbortSignal): Promise<void> {
    const { taker } = this
    for (await taker.room(); !draining.aborted; await taker.room()) {
      const token = crypto.randomUUID()
      const job = await this.worker.getNextJob(token).catch(() => Bun.sleep(PAUSE))
      if (!job) continue
      // Another queue may have had the room meanwhile.
      const taking = taker.hasRoom && !draining.aborted ? taker.take(job) : Promise.resolve(false)
      const done = taking
        .then((ended) => briefly(ended ? job.moveToCompleted(null, token, false) : job.moveToWait(token)))
        .finally(() => this.held.delete(token))
      this.held.set(token, { id: job.id!, done })
    }
  }

  private renewLocks(): void {
    if (this.held.size === 0) return
    const ids = Array.from(this.held.values(), ({ id }) => id)
    // If they are lost, the job's caller hears from this worker all the same.
    this.worker.extendJobLocks(ids, [...this.held.keys()], this.broker.settings.deadAfter).catch(() => {})
  }
}
