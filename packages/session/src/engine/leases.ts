import { batched, type Catalog, type ResultRow } from "@further/memo/internal"
import { BusyMap } from "@further/params/internal"
import type { Committer } from "./committer.ts"
import type { Task } from "./task.ts"

const FIRST_POLL = 10
const LONGEST_POLL = 400

/** A lease that a task of this run holds or is waiting for. */
export class Holding {
  row: ResultRow | undefined
  private over = false
  private ending: PromiseWithResolvers<void> | undefined

  /** A chapter claims its keys before their inputs are known, so a task that could be in one claims its key as well. */
  readonly key: string | undefined

  constructor(
    readonly task: Task,
    readonly lease: string,
  ) {
    this.key = task.plain && task.key !== lease ? task.key : undefined
  }

  finished(): Promise<void> | undefined {
    if (this.over) return undefined
    this.ending ??= Promise.withResolvers()
    return this.ending.promise
  }

  /** Gives the leases up with the next commit. */
  end(row: ResultRow | undefined, committer: Committer): void {
    committer.release(this.lease)
    if (this.key) committer.release(this.key)
    this.row = row
    this.over = true
    this.ending?.resolve()
  }
}

/** Sees to it that one task at a time, in this run or any other, computes from the same inputs. */
export class Leases {
  /** A lease stays here until the commit that gives it up. */
  readonly holdings = new BusyMap<string, Holding>()
  /** Resolves to whether the catalog granted it. */
  readonly claim: (lease: string) => Promise<boolean>
  private poll: Promise<void> | undefined
  private polls = 0

  constructor(run: string, catalog: Catalog) {
    this.claim = batched(async (leases: string[]) => {
      const busy = new Set(await catalog.claim(run, leases))
      if (busy.size < leases.length) this.polls = 0
      return leases.map((lease) => !busy.has(lease))
    })
  }

  /** One pause for all who wait, so that they ask again in one batch. */
  pause(): Promise<void> {
    this.poll ??= Bun.sleep(Math.min(LONGEST_POLL, FIRST_POLL * 1.5 ** this.polls++)).then(() => {
      this.poll = undefined
    })
    return this.poll
  }

  released(leases: readonly string[]): void {
    for (const lease of leases) this.holdings.delete(lease)
  }
}
