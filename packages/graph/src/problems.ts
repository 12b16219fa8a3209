import { FurtherError, type Problem } from "@further/params/internal"
import { addressOf, type Trail } from "./instance.ts"

const MOST_SHOWN = 20

/** Collects what is wrong, so that it can be reported all at once. A sweep's repeats count once. */
export class Problems {
  private readonly found = new Map<string, Problem>()
  private ofDefinition = false

  add(problem: Problem, trail?: Trail): void {
    if (this.found.has(problem.message)) return
    const shown = trail?.above && this.found.size < MOST_SHOWN
    this.found.set(problem.message, shown ? { path: addressOf(trail), ...problem } : problem)
  }

  /** Adds the problems of one of our errors. Any other is a fault, and is thrown on. */
  caught(thrown: unknown, trail: Trail): void {
    if (!(thrown instanceof FurtherError)) throw thrown
    this.ofDefinition ||= thrown.kind === "definition"
    for (const problem of thrown.problems) this.add(problem, trail)
  }

  /** Throws if anything was found, and starts afresh. */
  raise(): void {
    if (this.found.size === 0) return
    const all = [...this.found.values()]
    const rest = all.length > MOST_SHOWN ? [{ message: `and ${all.length - MOST_SHOWN} more problems` }] : []
    const error = new FurtherError(this.ofDefinition ? "definition" : "usage", [...all.slice(0, MOST_SHOWN), ...rest])
    this.found.clear()
    this.ofDefinition = false
    throw error
  }
}
