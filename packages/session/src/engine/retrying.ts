import type { Cell } from "@further/cell/internal"
import { FurtherError, readDuration } from "@further/params/internal"
import { MakeFailed } from "../job/job.ts"

/** How long a cancelled `make` gets to tidy up, in milliseconds. */
export const GRACE = 1000

/** A timer's delay is a 32-bit integer. */
const LONGEST_TIMER = 2 ** 31 - 1
const LONGEST_BACKOFF = 600_000

/** The wait before each further attempt. */
export function retryDelays({ retries = 0 }: Cell): number[] {
  const { times, delay = 100, factor = 2 } = typeof retries === "number" ? { times: retries } : retries
  const first = readDuration(delay)
  return Array.from({ length: times }, (_, retry) =>
    Math.min(first * factor ** retry, Math.max(first, LONGEST_BACKOFF)),
  )
}

/** The wait before the attempt after this one, or `undefined` when there is none. */
export function retryDelay(cell: Cell, attempt: number, thrown: unknown): number | undefined {
  return thrown instanceof MakeFailed ? retryDelays(cell)[attempt - 1] : undefined
}

/** Resolves after a time, or at once when the signal aborts. */
export function sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
  if (signal.aborted) return Promise.resolve()
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer)
      signal.removeEventListener("abort", wake)
      resolve()
    }
    const timer = setTimeout(wake, Math.min(milliseconds, LONGEST_TIMER))
    signal.addEventListener("abort", wake)
  })
}

/** The time limit of one attempt. */
export class Deadline {
  private readonly controller = new AbortController()
  private readonly limit: number
  private timer: ReturnType<typeof setTimeout> | undefined
  readonly signal: AbortSignal

  constructor(
    private readonly timeout: NonNullable<Cell["timeout"]>,
    outer: AbortSignal,
  ) {
    this.limit = readDuration(timeout)
    this.signal = AbortSignal.any([outer, this.controller.signal])
  }

  start(expired: (error: MakeFailed) => void): void {
    this.timer ??= setTimeout(() => expired(this.expire()), Math.min(this.limit, LONGEST_TIMER))
  }

  /** Code that blocks the thread cannot be stopped, but its late answer is refused all the same. */
  check(duration: number): void {
    this.stop()
    if (duration > this.limit) throw this.expire()
  }

  stop(): void {
    clearTimeout(this.timer)
  }

  private expire(): MakeFailed {
    const { timeout } = this
    const error = new FurtherError("cell", {
      message: `timed out after ${timeout}${typeof timeout === "number" ? "ms" : ""}`,
      hint: "raise its `timeout`",
    })
    this.controller.abort(error)
    return new MakeFailed(error)
  }
}
