import type { Item, StepNews, ToWorker } from "./messages.ts"

/** One `make` that is to run on some worker. */
export interface Step {
  readonly id: number
  readonly cell: string
  readonly tags: readonly string[]
  /** It may wait for other jobs, and so travels alone. */
  readonly waits: boolean
  /** The same worker goes on to this one, without a word from the caller. */
  readonly next: Step | undefined
  /** It and those that follow it, as data. */
  strand(): Item[]
  hear(news: StepNews, reply: (message: ToWorker) => void): void
  /** It will not be run. */
  fail(error: unknown): void
  notice(message: string): void
}

let count = 0

export function nextStepId(): number {
  return ++count
}
