import { type Duration, FurtherError, readDuration } from "@further/params/internal"

/** The options of whatever talks to a server through a `Retrier`. */
export interface RetryOptions {
  /** How long to keep trying a server that has stopped answering. By default 30 seconds. */
  readonly retryFor?: Duration | undefined
}

/** What went wrong with a service, in words that hold no secret. */
export interface Trouble {
  /** Follows the service's name, as in "rejected the credentials". */
  readonly what: string
  readonly hint: string
  /** Whether it may pass by itself. */
  readonly passing?: boolean
}

/** A server that has never answered is more likely a wrong address than a restart. */
const FIRST_CONTACT = 3000
const FIRST_PAUSE = 50
const LONGEST_PAUSE = 2000
/** After this long without an attempt, nothing is known about the server. */
const FORGOTTEN_AFTER = 5000

/** Retries one service's requests with back-off. They share one allowance, so a queue of them fails as soon as one would. */
export class Retrier {
  private readonly allowance: number
  private answered = false
  private outage: { readonly since: number; latest: number } | undefined

  /** `diagnose` gives `undefined` for an error that is not the service's, which is then thrown as it is. */
  constructor(
    private readonly service: string,
    private readonly diagnose: (thrown: unknown) => Trouble | undefined,
    { retryFor = 30_000 }: RetryOptions,
  ) {
    this.allowance = readDuration(retryFor)
  }

  async run<Value>(request: () => Promise<Value>): Promise<Value> {
    for (let attempts = 1, paused = 0; ; attempts++) {
      if (this.outage && performance.now() - this.outage.latest > FORGOTTEN_AFTER) this.outage = undefined
      try {
        const value = await request()
        this.answered = true
        this.outage = undefined
        return value
      } catch (thrown) {
        const trouble = thrown instanceof FurtherError ? undefined : this.diagnose(thrown)
        if (!trouble) throw thrown
        const left = trouble.passing ? this.timeLeft(paused) : 0
        // The driver's error is not kept as the cause, since it may quote the request and its credentials.
        if (left <= 0) {
          const tried = attempts > 1 ? `; tried ${attempts} times` : ""
          throw new FurtherError("service", { message: `${this.service} ${trouble.what}${tried}`, hint: trouble.hint })
        }
        const pause = Math.min(left, Math.min(LONGEST_PAUSE, FIRST_PAUSE * 2 ** attempts) * (0.5 + Math.random() / 2))
        await Bun.sleep(pause)
        paused += pause
      }
    }
  }

  private timeLeft(paused: number): number {
    const now = performance.now()
    this.outage ??= { since: now, latest: now }
    this.outage.latest = now
    const allowance = this.answered ? this.allowance : Math.min(this.allowance, FIRST_CONTACT)
    return allowance - Math.max(paused, now - this.outage.since)
  }
}
