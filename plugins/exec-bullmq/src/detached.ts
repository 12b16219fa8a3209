import { existsSync } from "node:fs"
import { resolve } from "node:path"
import { findProbe, leaveProbe } from "@further/cluster-kit"
import type { Content, ContentHash } from "@further/memo"
import { FurtherError } from "@further/params"
import type { DetachedRun } from "@further/session"
import { packError, unpackError } from "@further/worker"
import type { Job } from "bullmq"
import { BEATS, type Broker, briefly } from "./broker.ts"
import type { Taker } from "./intake.ts"
import { Mailbox } from "./mailbox.ts"
import type { ToCaller, ToWorker } from "./messages.ts"
import { otherCode, type Workshop } from "./shift.ts"

/** The queue of detached runs. A job's id is its run's. */
export const RUNS = "runs"

interface Order extends DetachedRun {
  /** By the label of each cell, the caller's code. */
  readonly codes: Readonly<Record<string, string>>
  readonly caller: string
  readonly probe: ContentHash
}

/** The progress of a job whose run is to stop. */
export const CANCELLED = 100
/** How often a worker looks for that, in milliseconds. */
const LOOK = 500
const MOST_SHOWN = 4000

/** Hands a run to a worker, and waits until it is in the history. */
export async function detach(broker: Broker, run: DetachedRun, codes: Order["codes"], content: Content): Promise<void> {
  const { server, beat } = broker.settings
  const unheard = (what: string) =>
    new FurtherError("service", {
      message: `${what} on ${server}, and a detached run needs one to start it`,
      hint: "start one with `bun further worker`, and run this again",
    })
  if (!(await broker.isListenedTo(RUNS))) throw unheard("no worker is listening")
  const begun = Promise.withResolvers<void>()
  await using cleanup = new AsyncDisposableStack()
  const probe = cleanup.adopt(await leaveProbe(content), (left) => left.remove())
  const mailbox = new Mailbox<ToCaller, never>(broker, (message) => {
    if (message.type === "begun" && message.error) begun.reject(unpackError(message.error))
    else begun.resolve()
  })
  cleanup.defer(() => mailbox.close())
  await mailbox.ready()
  const queue = broker.queue(RUNS)
  await queue.add("run", { ...run, codes, caller: mailbox.address, probe: probe.hash } satisfies Order, {
    jobId: run.id,
  })

  let missed = 0
  const look = async () => {
    const state = await queue.getJobState(run.id).catch(() => "unknown")
    missed = state === "active" && (await broker.isListenedTo(RUNS)) ? 0 : missed + 1
    if (missed <= BEATS) return
    await briefly(queue.remove(run.id))
    begun.reject(unheard("no worker has answered"))
  }
  const timer = setInterval(() => look().catch(begun.reject), beat)
  await begun.promise.finally(() => clearInterval(timer))
}

/** Runs detached runs, each as a `further run` of its own. One whose worker leaves goes on at another. */
export class RunHost implements Taker<Order> {
  readonly hasRoom = true

  constructor(
    private readonly broker: Broker,
    private readonly mailbox: Mailbox<ToWorker, ToCaller>,
    private readonly shop: Workshop,
    private readonly configPath: string,
  ) {}

  async room(): Promise<void> {}

  async take({ data: order, progress }: Job<Order>): Promise<boolean> {
    if (progress === CANCELLED) return true
    try {
      const resumes = await this.isInHistory(order)
      if (!resumes) await findProbe(this.shop.content, order.probe)
      const other = Object.keys(order.codes).find((cell) => this.shop.cells(cell)?.code !== order.codes[cell])
      if (other !== undefined) throw otherCode(other, this.shop.cells(other))
      return await this.host(order, resumes)
    } catch (thrown) {
      await this.tell(order, { type: "begun", error: packError(thrown) })
      return true
    }
  }

  private async host(order: Order, resumes: boolean): Promise<boolean> {
    const { draining, folders } = this.shop
    const cwd = resolve(folders.dir, order.cwd)
    const command = [process.execPath, "--no-orphans", Bun.main, "run", "--config", this.configPath, ...order.args]
    const child = Bun.spawn(command, {
      cwd: existsSync(cwd) ? cwd : folders.dir,
      env: { ...process.env, FURTHER_RUN_ID: order.id, NO_COLOR: "1" },
      stdio: ["ignore", "ignore", "pipe"],
      detached: true,
    })
    const lastWords = tailOf(child.stderr)
    let begun = resumes
    let stopped: "cancelled" | "handed over" | undefined
    for (let ended = false; !ended; ) {
      ended = (await Promise.race([child.exited, Bun.sleep(begun ? LOOK : LOOK / 10)])) !== undefined
      if (!begun && (await this.isInHistory(order).catch(() => false))) {
        begun = true
        await this.tell(order, { type: "begun" })
      }
      // A second signal would end it before it has recorded its end.
      if (stopped) continue
      if (draining.aborted) stopped = "handed over"
      else if (begun && (await this.isCancelled(order))) stopped = "cancelled"
      if (stopped) child.kill("SIGTERM")
    }
    if (stopped === "handed over") return child.exitCode === 0
    if (begun) return true
    const why = (await lastWords).trim().replace(/^error: /, "")
    throw new FurtherError(child.exitCode === 2 ? "usage" : "service", `the worker could not start the run: ${why}`)
  }

  private async isInHistory({ id }: Order): Promise<boolean> {
    return (await this.shop.content.catalog.read("runs", { id: [id] })).length > 0
  }

  private async isCancelled({ id }: Order): Promise<boolean> {
    const job = await this.broker
      .queue(RUNS)
      .getJob(id)
      .catch(() => undefined)
    return job?.progress === CANCELLED
  }

  private async tell({ caller }: Order, message: ToCaller): Promise<void> {
    const telling = async () => {
      if (!(await this.mailbox.clearIfGone(caller))) await this.mailbox.send(caller, message)
      await this.broker.forget(caller)
    }
    await briefly(telling())
  }
}

/** Passes a stream on to stderr, and resolves to its end. */
async function tailOf(stream: ReadableStream<Uint8Array>): Promise<string> {
  let tail = ""
  for await (const text of stream.pipeThrough(new TextDecoderStream() as never) as ReadableStream<string>) {
    process.stderr.write(text)
    tail = (tail + text).slice(-MOST_SHOWN)
  }
  return tail
}
