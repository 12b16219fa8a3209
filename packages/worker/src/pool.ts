import { FurtherError } from "@further/params/internal"
import type { Executor, Job, JobHost, Made, PluginContext } from "@further/session/internal"
import { Errand } from "./errand.ts"
import { sharesFreed } from "./lingering-shares.ts"
import { PooledWorker, type Spawner, type Supervisor } from "./pooled-worker.ts"

/** A `make` quicker than this, in milliseconds, costs less than a message to and from a worker. */
const QUICK = 2
const LARGEST_BATCH = 128

/** The config file that workers load. `who` names them in the error when there is none. */
export function configForWorkers({ configPath }: PluginContext, who: string): string {
  if (configPath !== undefined) return configPath
  throw new FurtherError("usage", {
    message: `${who} load their cells from a config file, but this session's projects were given in a program`,
    hint: 'export them from further.config.ts, and use openSession({ config: "further.config.ts" })',
  })
}

/** Runs jobs on workers that start on first need, stay warm, and are replaced when they die. */
export class WorkerPool implements Executor {
  private readonly configPath: string
  private workers: PooledWorker[] = []
  private queue: Errand[] = []
  private readonly dying = new Set<Promise<void>>()
  /** The labels of the cells whose last job was quick. */
  private readonly quick = new Set<string>()
  private readonly watched = new WeakSet<AbortSignal>()
  /** How many jobs may compute at once, by the latest call's wish. */
  private jobs = 1
  private due = false
  /** Jobs that ran when memory ran out. Each runs again by itself, which shows whether it was the cause. */
  private readonly suspects = new Set<Errand>()
  /** How many jobs were handed out since there was last no worker. */
  private handed = 0

  private readonly supervisor: Supervisor = {
    requeue: (errands) => {
      for (const errand of errands) errand.interrupted()
      this.queue = [...errands, ...this.queue]
      this.dropAborted()
      this.schedule()
    },
    took: ({ job, host }, duration) => {
      // A job that holds a share of a named pool should not sit in a batch with it.
      if (duration < QUICK && !host.cell.pools) this.quick.add(job.cell)
      else this.quick.delete(job.cell)
    },
    changed: () => this.schedule(),
    failedToStart: (error) => {
      for (const errand of this.queue.splice(0)) errand.fail(error)
      this.schedule()
    },
    isToBlame: (errand) => (errand ? this.handed === 1 || this.suspects.has(errand) : this.handed === 0),
    suspect: (errand) => {
      const clear = () => {
        this.suspects.delete(errand)
        this.schedule()
      }
      this.suspects.add(errand)
      errand.made.then(clear, clear)
    },
  }

  constructor(
    private readonly context: PluginContext,
    who: string,
    private readonly spawn: Spawner,
  ) {
    this.configPath = configForWorkers(context, who)
  }

  async run(job: Job, host: JobHost): Promise<Made> {
    const { signal } = host
    const freed = sharesFreed(host.cell.pools)
    if (freed) await freed
    signal.throwIfAborted()
    const errand = new Errand(job, host)
    // One listener serves all the jobs of a run.
    if (!this.watched.has(signal)) signal.addEventListener("abort", this.aborted, { once: true })
    this.watched.add(signal)
    this.jobs = host.jobs
    this.queue.push(errand)
    this.schedule()
    return errand.made
  }

  async close(): Promise<void> {
    const reason = new FurtherError("interrupted", "the session was closed")
    for (const errand of this.queue.splice(0)) errand.fail(reason)
    for (const worker of this.workers) worker.close(reason)
    this.buryTheDead()
    await Promise.all(this.dying)
  }

  private readonly aborted = (): void => {
    this.dropAborted()
    for (const worker of this.workers) worker.cancelAborted()
    this.schedule()
  }

  private dropAborted(): void {
    for (const { host, fail } of this.queue) if (host.signal.aborted) fail(host.signal.reason)
    this.queue = this.queue.filter(({ host }) => !host.signal.aborted)
  }

  /** Waits for the engine to hand over all that it has ready, so that there is something to batch. */
  private schedule(): void {
    if (this.due) return
    this.due = true
    setImmediate(() => {
      this.due = false
      try {
        this.dispatch()
      } catch (thrown) {
        this.supervisor.failedToStart(thrown)
      }
    })
  }

  private dispatch(): void {
    this.buryTheDead()
    const wantsToRun = (errand: Errand) => !this.workers.some((worker) => worker.keepsWaiting(errand))
    if (this.suspects.values().some(wantsToRun)) this.dispatchSuspect()
    else this.dispatchAll()
    for (const worker of this.workers) worker.hold(worker.load > 0 || this.queue.length > 0)
  }

  private dispatchAll(): void {
    const { workers, queue } = this
    const hasRoom = () => workers.filter(({ busy }) => busy).length < this.jobs
    // Work that has begun goes first, since it already holds memory.
    for (const worker of workers) if (hasRoom()) worker.resume()
    for (const worker of this.free()) if (queue.length > 0 && hasRoom()) this.hand(worker, this.nextBatch())

    const starting = workers.filter(({ state }) => state === "starting").length
    for (let wanted = queue.length - starting; wanted > 0 && workers.length < this.jobs; wanted--) this.startWorker()
  }

  /** Runs one job, when no other computes and the memory that earlier ones left behind is free. */
  private dispatchSuspect(): void {
    if (this.workers.some(({ busy }) => busy)) return
    for (const worker of this.workers) if (worker.used && worker.load === 0) worker.close()
    this.buryTheDead()
    if (this.dying.size > 0) return
    for (const worker of this.workers) {
      worker.resume()
      if (worker.busy) return
    }
    const at = this.queue.findIndex((errand) => this.suspects.has(errand))
    if (at < 0) return
    const [worker] = this.free()
    if (worker) this.hand(worker, this.queue.splice(at, 1))
    else if (this.workers.length === 0) this.startWorker()
  }

  private free(): PooledWorker[] {
    return this.workers.filter(({ state, busy }) => state === "ready" && !busy).sort((a, b) => a.load - b.load)
  }

  private hand(worker: PooledWorker, errands: readonly Errand[]): void {
    this.handed += errands.length
    worker.run(errands)
  }

  private startWorker(): void {
    const folders = { ...this.queue[0]!.host.folders }
    const setup = { configPath: this.configPath, storeDir: this.context.storeDir, folders }
    this.workers.push(new PooledWorker(this.spawn, setup, this.supervisor))
  }

  private nextBatch(): Errand[] {
    const { queue, quick } = this
    const most = Math.min(LARGEST_BATCH, Math.ceil(queue.length / this.jobs))
    let size = 0
    while (size < most && quick.has(queue[size]!.job.cell)) size++
    return queue.splice(0, Math.max(size, 1))
  }

  private buryTheDead(): void {
    for (const { killed } of this.workers) {
      if (!killed) continue
      this.dying.add(killed)
      void killed.then(() => {
        this.dying.delete(killed)
        this.schedule()
      })
    }
    this.workers = this.workers.filter(({ killed }) => !killed)
    if (this.workers.length === 0) this.handed = 0
  }
}
