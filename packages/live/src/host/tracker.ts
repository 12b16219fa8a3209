import type { InstanceInfo, SessionEvent } from "@further/session/internal"
import type { Activity } from "../types.ts"
import type { Note } from "./protocol.ts"

/** The longest that progress is held back, in milliseconds. */
const LINGER = 50
/** A cell that was this quick, in milliseconds, is not expected to block the thread. */
const QUICK = 5

/** A `make` that is under way, or waits for its turn. */
export interface Make {
  readonly key: string | undefined
  readonly controller: AbortController
  started: boolean
}

/** Sums a run's events by cell, so that a sweep of any size costs the parent a few messages a second. */
export class Tracker {
  readonly activity: Record<string, Activity> = {}
  events: SessionEvent[] = []
  private run: string | null = null
  private readonly running = new Set<number>()
  private readonly quick = new Set<string>()
  private timer: Timer | undefined

  constructor(
    private readonly makes: Map<number, Make>,
    private readonly forwards: boolean,
    private readonly tell: (note: Note) => void,
  ) {}

  hear(event: SessionEvent): void {
    this.run = event.run
    if (this.forwards) this.events.push(portable(event))
    this.timer ??= setTimeout(() => this.flush(), LINGER)
    if (!("instance" in event)) return
    const { id, cell } = event.instance
    this.activity[cell] ??= { running: 0, computed: 0, cached: 0, failed: 0 }
    const activity = this.activity[cell]
    if (event.type === "started" || event.type === "waiting") {
      if (!this.running.has(id)) activity.running++
      this.running.add(id)
      const make = this.makes.get(id)
      if (make) make.started = true
      // It may block the thread from here on.
      if (!this.quick.has(cell)) this.flush()
    } else if (event.type === "computed" || event.type === "cached" || event.type === "failed") {
      if (this.running.delete(id)) activity.running--
      this.makes.delete(id)
      activity[event.type]++
      if (event.type === "computed") this.quick[event.duration < QUICK ? "add" : "delete"](cell)
    }
  }

  stop(): void {
    clearTimeout(this.timer)
    this.timer = undefined
  }

  private flush(): void {
    this.stop()
    const making = [...this.makes.values()].flatMap(({ key, started }) => (started && key) || [])
    this.tell({ type: "progress", run: this.run, activity: this.activity, making, events: this.events })
    this.events = []
  }
}

/** Without getters, and without what was thrown, which may be anything. */
function portable(event: SessionEvent): SessionEvent {
  if (!("instance" in event)) return event
  const { id, cell, label, specs } = event.instance
  const instance = { id, cell, label, specs } as InstanceInfo
  if (event.type !== "failed") return { ...event, instance }
  return { ...event, instance, failure: { ...event.failure, instance, error: undefined } }
}
