import type { Content } from "@further/memo"
import type { ChapterHost, ChapterNode, Executor, Job, JobHost, Made } from "@further/session"
import { Errand, type Reply } from "@further/worker"
import type { Settings } from "./broker.ts"
import { Chapter } from "./chapter.ts"
import { Dispatcher } from "./dispatcher.ts"
import type { Item, StepNews, ToWorker } from "./messages.ts"
import { nextStepId, type Step } from "./step.ts"

/** The caller's side of the cluster. It connects when the first job comes. */
export class BullmqExecutor implements Executor {
  private opening: Promise<Dispatcher> | undefined
  /** One listener serves all the jobs of a run. */
  private readonly watched = new WeakMap<AbortSignal, Set<JobStep>>()

  constructor(private readonly settings: Settings) {}

  async run(job: Job, host: JobHost): Promise<Made> {
    const errand = new Errand(job, host)
    const step = new JobStep(errand, await this.dispatcher(host.content))
    const sets = [host.signal, host.stopping].flatMap((signal) => (signal ? [this.stepsUnder(signal).add(step)] : []))
    try {
      step.start()
      return await errand.made
    } finally {
      for (const set of sets) set.delete(step)
    }
  }

  async runChapter(nodes: readonly ChapterNode[], host: ChapterHost): Promise<void> {
    await new Chapter(nodes, host, await this.dispatcher(host.content)).run()
  }

  async close(): Promise<void> {
    await (await this.opening?.catch(() => undefined))?.close()
  }

  private dispatcher(content: Content): Promise<Dispatcher> {
    this.opening ??= Dispatcher.open(this.settings, content).catch((thrown: unknown) => {
      // A server that was down may be up for the next call.
      this.opening = undefined
      throw thrown
    })
    return this.opening
  }

  private stepsUnder(signal: AbortSignal): Set<JobStep> {
    return this.watched.getOrInsertComputed(signal, () => {
      const steps = new Set<JobStep>()
      signal.addEventListener("abort", () => {
        for (const step of steps) step.heedSignals()
      })
      return steps
    })
  }
}

/** A job by itself, which speaks the worker protocol with its caller. */
class JobStep implements Step {
  readonly id = nextStepId()
  readonly next = undefined
  readonly cell: string
  readonly tags: readonly string[]
  readonly waits: boolean
  /** A worker repeats a question until it has the reply. */
  private replies: Map<number, Reply | undefined> | undefined

  constructor(
    private readonly errand: Errand,
    private readonly dispatcher: Dispatcher,
  ) {
    const { job, host } = errand
    this.cell = job.cell
    this.tags = job.tags
    this.waits = host.cell.readsHistory === true || Object.values(job.deps).some(({ kind }) => kind === "dynamic")
  }

  start(): void {
    this.dispatcher.submit(this)
    this.heedSignals()
  }

  heedSignals(): void {
    const { host } = this.errand
    try {
      host.signal.throwIfAborted()
      // It throws the engine's own reason for stopping.
      if (host.stopping?.aborted && !this.dispatcher.hasStarted(this)) host.started()
    } catch (reason) {
      this.fail(reason)
    }
  }

  strand(): Item[] {
    this.replies = undefined
    return [{ type: "ticket", ticket: this.errand.ticket(this.id) }]
  }

  hear(news: StepNews, send: (message: ToWorker) => void): void {
    if (news.type === "settled") return
    if (news.type === "ask") {
      this.replies ??= new Map()
      const earlier = this.replies.get(news.question)
      if (earlier) send(earlier)
      if (this.replies.has(news.question)) return
      this.replies.set(news.question, undefined)
    }
    const { replies } = this
    const reply = (answer: Reply) => {
      if (replies !== this.replies) return
      replies!.set(answer.question, answer)
      send(answer)
    }
    try {
      this.errand.receive(news, { reply })
      if (news.type === "done") this.dispatcher.ended(this, news.duration)
      else if (news.type === "failed") this.dispatcher.ended(this, undefined)
    } catch (thrown) {
      this.fail(thrown)
    }
  }

  fail(error: unknown): void {
    this.dispatcher.withdraw(this)
    this.errand.fail(error)
  }

  notice(message: string): void {
    this.errand.host.notice?.(message)
  }
}
