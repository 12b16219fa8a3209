import { BusyMap } from "@further/params/internal"
import { type Committer, MOST_AT_RISK } from "./committer.ts"
import { Line } from "./slots.ts"

/** The longest that quick cells may keep timers, signals and I/O waiting, in milliseconds. */
const LONGEST_STRETCH = 20
/** Stalls that add up to less than this, in milliseconds, hide no computing worth a commit of its own. */
const HARMLESS_STALLS = 50

/** The pacer's two clocks at one moment. */
export interface Moment {
  readonly time: number
  readonly stalled: number
}

/**
 * Any `make` on this thread may block it for hours, so one starts or resumes only when little finished work is
 * uncommitted. They take turns: one has the thread until it is done or the event loop comes round, which shows that it
 * is waiting for I/O.
 */
export class Pacer {
  private holder: object | undefined
  private readonly waiting = new Line<{ owner: object; go: () => void }>()
  /** Computing that has finished and whose blobs are still being written, by owner. */
  private readonly storing = new BusyMap<object, number>()
  private stretchStart: number | undefined
  private flushing = false
  private lastSeen = performance.now()
  /** The sum of the long gaps between turns. */
  private stalled = 0

  constructor(private readonly committer: Committer) {}

  /** Undefined when the owner may go on at once. */
  turn(owner: object): Promise<void> | undefined {
    if (this.holder === owner) return undefined
    if (this.waiting.length > 0 || !this.isClear()) return new Promise((go) => this.waiting.push({ owner, go }))
    this.take(owner)
    return undefined
  }

  returned(owner: object, duration: number): void {
    this.storing.set(owner, duration)
  }

  /** The owner's result is with the committer, or it has none to give for now. */
  leave(owner: object): void {
    this.now()
    this.storing.delete(owner)
    if (this.holder === owner) this.holder = undefined
    this.next()
  }

  now(): Moment {
    const time = performance.now()
    if (time - this.lastSeen > LONGEST_STRETCH) this.stalled += time - this.lastSeen
    this.lastSeen = time
    return { time, stalled: this.stalled }
  }

  /**
   * How long a `make` that has been waiting for other cells since then was surely idle. It may have gone on computing
   * beside its calls, but that would have stalled the turns.
   */
  idleSince(start: Moment): number {
    const { time, stalled } = this.now()
    return stalled - start.stalled < HARMLESS_STALLS ? time - start.time : 0
  }

  private isClear(): boolean {
    if (this.holder) return false
    if (this.stretchStart !== undefined && performance.now() - this.stretchStart > LONGEST_STRETCH) return false
    let atRisk = this.committer.atRisk
    if (this.storing.size > 0) for (const duration of this.storing.values()) atRisk += duration
    if (atRisk < MOST_AT_RISK) return true
    if (this.committer.atRisk > 0 && !this.flushing) {
      this.flushing = true
      void this.committer.flush().then(() => {
        this.flushing = false
        this.next()
      })
    }
    return false
  }

  private take(owner: object): void {
    this.holder = owner
    if (this.stretchStart !== undefined) return
    this.stretchStart = performance.now()
    setImmediate(() => {
      this.stretchStart = undefined
      this.holder = undefined
      this.next()
    })
  }

  private next(): void {
    while (this.waiting.length > 0 && (this.waiting.peek()!.owner === this.holder || this.isClear())) {
      const { owner, go } = this.waiting.shift()!
      this.take(owner)
      go()
    }
  }
}
