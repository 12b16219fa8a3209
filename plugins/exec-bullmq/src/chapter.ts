import { encode, FurtherError, messageOf } from "@further/params"
import type { ChapterHost, ChapterNode, NodeOutcome } from "@further/session"
import type { Dispatcher } from "./dispatcher.ts"
import { type Item, packNode, queueOf, type Settled, type StepNews, unpackOutcome } from "./messages.ts"
import { nextStepId, type Step } from "./step.ts"

/** The most bytes of small blobs that travel with a node. It reads the others from the catalog. */
const MOST_CARRIED = 1 << 20

/**
 * Runs a chapter. BullMQ's flows are trees and cannot hold a diamond, so a chain of nodes is one job, which its worker
 * follows by itself, and a node at a fork or a join is queued from here as soon as word of its last input comes.
 */
export class Chapter {
  private readonly steps = new Map<number, NodeStep>()
  private readonly unsettled = new Set<NodeStep>()
  private readonly end = Promise.withResolvers<void>()

  constructor(
    nodes: readonly ChapterNode[],
    readonly host: ChapterHost,
    readonly dispatcher: Dispatcher,
  ) {
    for (const node of nodes) {
      const step = new NodeStep(
        node,
        node.after.map((id) => this.steps.get(id)!),
        this,
      )
      this.steps.set(node.id, step)
      this.unsettled.add(step)
    }
  }

  async run(): Promise<void> {
    const { host } = this
    const signals = [host.signal, host.stopping]
    for (const signal of signals) signal.addEventListener("abort", this.heedSignals)
    try {
      this.heedSignals()
      for (const step of this.unsettled) {
        if (step.opts === undefined) this.giveBack(step)
        else if (step.below.length === 0) this.dispatcher.submit(step)
      }
      await this.end.promise
    } finally {
      for (const signal of signals) signal.removeEventListener("abort", this.heedSignals)
    }
  }

  /** A worker has made an attempt at this step. */
  attempted(step: NodeStep, settled: Settled): void {
    const outcome = unpackOutcome(settled, step.node.row)
    const goesOn = "row" in outcome && !this.host.stopping.aborted
    this.dispatcher.ended(step, outcome.status === "made" ? outcome.row.duration : undefined, goesOn)
    const delay = outcome.status === "failed" ? step.node.retryDelays[step.attempt - 1] : undefined
    if (delay !== undefined && !this.host.stopping.aborted) {
      step.failure = outcome
      step.attempt++
      step.retry = setTimeout(() => this.dispatcher.submit(step), Math.min(delay, 2 ** 31 - 1))
      return
    }
    step.settled = settled
    this.settle(step, outcome)
    for (const above of step.above) {
      if (!goesOn) this.giveBack(above)
      else if (--above.pending === 0 && above !== step.next && this.unsettled.has(above)) this.dispatcher.submit(above)
    }
  }

  fail(step: NodeStep, error: unknown): void {
    if (error instanceof FurtherError && error.kind === "cell") {
      this.dispatcher.withdraw(step)
      const { id } = step.node
      this.settle(step, {
        id,
        status: "failed",
        name: error.name,
        message: messageOf(error),
        stack: "",
        attempts: step.attempt,
      })
      for (const above of step.above) this.giveBack(above)
      return
    }
    this.end.reject(error)
    for (const other of this.unsettled) this.withdraw(other)
    this.unsettled.clear()
  }

  private readonly heedSignals = (): void => {
    const { signal, stopping } = this.host
    for (const step of this.unsettled)
      if (signal.aborted || (stopping.aborted && !this.dispatcher.hasStarted(step))) this.giveBack(step)
  }

  /** Leaves a step, and all above it, to the engine. */
  private giveBack(first: NodeStep): void {
    const steps = [first]
    for (const step of steps) {
      if (!this.unsettled.has(step)) continue
      this.withdraw(step)
      // The run may be ending, but a failure that was to be retried must still show.
      this.settle(step, step.failure ?? { id: step.node.id, status: "returned" })
      for (const above of step.above) steps.push(above)
    }
  }

  private withdraw(step: NodeStep): void {
    clearTimeout(step.retry)
    this.dispatcher.withdraw(step)
  }

  private settle(step: NodeStep, outcome: NodeOutcome): void {
    this.unsettled.delete(step)
    this.host.settled(outcome)
    if (this.unsettled.size === 0) this.end.resolve()
  }
}

class NodeStep implements Step {
  readonly id = nextStepId()
  readonly waits = false
  readonly cell: string
  readonly tags: readonly string[]
  /** Undefined when they need a codec, and the node must go as a job by itself. */
  readonly opts: string | undefined
  readonly above: NodeStep[] = []
  next: NodeStep | undefined
  pending: number
  attempt = 1
  retry: ReturnType<typeof setTimeout> | undefined
  failure: NodeOutcome | undefined
  settled: Settled | undefined

  constructor(
    readonly node: ChapterNode,
    readonly below: readonly NodeStep[],
    private readonly chapter: Chapter,
  ) {
    this.cell = node.job.cell
    this.tags = node.job.tags
    this.opts = plainText(node.job.opts)
    this.pending = below.length
    for (const step of below) step.above.push(this)
    const [only] = below
    if (below.length === 1 && this.opts !== undefined && queueOf(only!.tags) === queueOf(this.tags)) only!.next ??= this
  }

  strand(): Item[] {
    let carried = 0
    const items = this.below.map(({ settled }): Item => {
      for (const { byteLength } of settled!.bytes) carried += byteLength
      return carried > MOST_CARRIED ? { ...settled!, hashes: [], bytes: [] } : settled!
    })
    for (let step: NodeStep | undefined = this; step; step = step.next) {
      const { id, node, opts, attempt } = step
      items.push({ type: "node", id, node: packNode(node), opts: opts!, attempt })
    }
    return items
  }

  hear(news: StepNews): void {
    const { host } = this.chapter
    const { id } = this.node
    if (news.type === "started") host.started(id, this.attempt)
    else if (news.type === "log") host.log(id, news.message)
    else if (news.type === "progress") host.progress(id, news.done, news.total)
    else if (news.type === "settled") this.chapter.attempted(this, news)
  }

  fail(error: unknown): void {
    this.chapter.fail(this, error)
  }

  notice(message: string): void {
    this.chapter.host.notice(message)
  }
}

function plainText(opts: unknown): string | undefined {
  try {
    return encode(opts)
  } catch {
    return undefined
  }
}
