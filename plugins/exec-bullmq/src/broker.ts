import { FurtherError, messageOf } from "@further/params"
import type * as Bullmq from "bullmq"
import type { Queue, Worker, WorkerOptions } from "bullmq"

export interface Settings {
  readonly url: string
  readonly name: string
  readonly postgres: boolean
  /** The server as errors name it, without its password. */
  readonly server: string
  /** In milliseconds. */
  readonly deadAfter: number
  /** The time between two signs of life, in milliseconds. */
  readonly beat: number
}

/** Part of every queue's name, so that releases which disagree on the messages never meet. */
const FORMAT = 1

/** How many beats make `deadAfter`. */
export const BEATS = 6

/** Jobs hold opts, which may be secrets, so none is kept once it has ended. */
const FORGET = { removeOnComplete: true, removeOnFail: true } as const

/** How long to wait before asking a server again that did not answer, in milliseconds. */
export const PAUSE = 250

/** Waits for a courtesy, such as tidying up, but not for a server that is down. */
export async function briefly(doing: Promise<unknown>): Promise<void> {
  const { promise: late, resolve } = Promise.withResolvers<void>()
  const timer = setTimeout(resolve, 3000)
  await Promise.race([doing.catch(() => {}), late])
  clearTimeout(timer)
}

/** The connection to the server that holds the queues. */
export class Broker {
  private readonly queues = new Map<string, Queue>()
  private readonly workers: Worker[] = []

  private constructor(
    readonly settings: Settings,
    private readonly bullmq: typeof Bullmq,
    private readonly link: Link,
  ) {}

  /** `consumers` is how many queues this process will take jobs from. */
  static async open(settings: Settings, consumers: number): Promise<Broker> {
    const bullmq = await import("bullmq").catch((thrown: unknown) => Promise.reject(missing("bullmq", thrown)))
    try {
      return new Broker(settings, bullmq, await (settings.postgres ? toPostgres : toRedis)(settings, bullmq, consumers))
    } catch (thrown) {
      if (thrown instanceof FurtherError) throw thrown
      throw new FurtherError("service", {
        message: `cannot use the queue on ${settings.server}: ${messageOf(thrown)}`,
        hint: "check that the server is up, and the `url` given to execBullmq",
      })
    }
  }

  queue(name: string): Queue {
    return this.queues.getOrInsertComputed(name, () => {
      const { connection, backend } = this.link
      const options = { connection, defaultJobOptions: FORGET, streams: { events: { maxLen: 100 } } }
      const queue = quiet(new this.bullmq.Queue(this.fullName(name), options as never, backend as undefined))
      // One that was made while the server was down would never work.
      queue.waitUntilReady().catch(async () => {
        if (this.queues.get(name) === queue) await briefly(this.forget(name))
      })
      return queue
    })
  }

  /** Without `process`, jobs are taken by hand. */
  worker<Data>(name: string, process: ((job: Bullmq.Job<Data>) => Promise<void>) | null): Worker<Data> {
    const { deadAfter, beat } = this.settings
    const options = {
      connection: this.link.connection as never,
      lockDuration: deadAfter,
      stalledInterval: beat,
      maxStalledCount: 3,
      drainDelay: 1,
      runRetryDelay: PAUSE,
    } satisfies WorkerOptions
    const worker = quiet(
      new this.bullmq.Worker<Data>(this.fullName(name), process, options, this.link.backend as undefined),
    )
    this.workers.push(worker as Worker)
    return worker
  }

  async isListenedTo(name: string): Promise<boolean> {
    return (await this.queue(name).getWorkersCount()) > 0
  }

  /** Deletes a queue with all that it holds. */
  async obliterate(name: string): Promise<void> {
    await this.queue(name).obliterate({ force: true })
    await this.forget(name)
  }

  /** Lets go of a queue that may not be needed again. */
  async forget(name: string): Promise<void> {
    const queue = this.queues.get(name)
    this.queues.delete(name)
    await queue?.close()
  }

  async close(): Promise<void> {
    await briefly(
      Promise.allSettled([
        ...this.workers.map((worker) => worker.close(true)),
        ...Array.from(this.queues.values(), (queue) => queue.close()),
      ]),
    )
    await briefly(this.link.close())
  }

  private fullName(name: string): string {
    return `${this.settings.name}-${FORMAT}-${name}`
  }
}

interface Link {
  readonly connection: object
  readonly backend: unknown
  close(): Promise<void>
}

async function toRedis({ url }: Settings, bullmq: typeof Bullmq): Promise<Link> {
  // BullMQ reconnects by itself, and then names the connection again.
  const raw = new Bun.RedisClient(url, { autoReconnect: false })
  await raw.connect()
  await raw.ping()
  const connection = quiet(bullmq.createBunRedisClient(raw as never))
  keepNames(connection)
  return { connection, backend: undefined, close: async () => connection.disconnect() }
}

/**
 * Consumers are counted by the names of their connections. BullMQ replaces one whose answer is late, as after a blocked
 * thread, and its adapter for Bun leaves the new one without a name.
 */
function keepNames(connection: Bullmq.IRedisClient): void {
  const duplicate = connection.duplicate.bind(connection)
  connection.duplicate = (options?: { connectionName?: string }) => {
    const copy = duplicate(options)
    const connect = copy.connect.bind(copy)
    copy.connect = async () => {
      await connect()
      if (options?.connectionName) await copy.clientSetName(options.connectionName)
    }
    return copy
  }
}

async function toPostgres({ url }: Settings, bullmq: typeof Bullmq, consumers: number): Promise<Link> {
  let Pool: new (config: object) => Bullmq.PgPool
  try {
    ;({ Pool } = require("pg"))
  } catch (thrown) {
    throw missing("pg", thrown)
  }
  // Each consumer keeps one connection to listen on.
  const options = `-c search_path=${bullmq.DEFAULT_SCHEMA}`
  const pool = quiet(
    new Pool({ connectionString: url, options, max: consumers + 2, keepAlive: true, connectionTimeoutMillis: 30_000 }),
  )
  try {
    const client = await pool.connect()
    await bullmq.runMigrations(client).finally(() => client.release())
  } catch (thrown) {
    await pool.end()
    throw thrown
  }
  return { connection: pool, backend: bullmq.createPostgresBackend, close: () => pool.end() }
}

/** A lost connection also fails the commands that were under way, and is dealt with there. */
function quiet<Emitter extends object>(emitter: Emitter): Emitter {
  ;(emitter as NodeJS.EventEmitter).setMaxListeners(0).on("error", () => {})
  return emitter
}

function missing(name: string, cause: unknown): FurtherError {
  const message = `execBullmq cannot load the package ${name}: ${messageOf(cause)}`
  return new FurtherError("definition", { message, hint: `install it: bun add ${name}` }, { cause })
}
