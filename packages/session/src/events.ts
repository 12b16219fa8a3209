import type { Instance } from "@further/graph/internal"
import { decodeForDisplay, showInstance } from "@further/params/internal"

/** An instance as events and plans show it. */
export class InstanceInfo {
  /** Unique within the call. */
  readonly id: number
  /** `project.cell`. */
  readonly cell: string
  readonly #instance: Instance

  constructor(instance: Instance) {
    this.id = instance.id
    this.cell = instance.cell.name
    this.#instance = instance
  }

  get specs(): Record<string, unknown> {
    return decodeForDisplay(this.#instance.specs) as Record<string, unknown>
  }

  /** Such as `penguins.fit k=3`. */
  get label(): string {
    return showInstance(this.#instance.cell.label, this.#instance.specs)
  }

  /** Its specs here are canonical JSON. */
  toJSON(): { id: number; cell: string; specs: Record<string, unknown> } {
    return { id: this.id, cell: this.cell, specs: JSON.parse(this.#instance.specs) }
  }
}

/** An instance that failed for good. Those above it do not run, and are not failures of their own. */
export interface Failure {
  readonly instance: InstanceInfo
  /** Its address: the root, then aliases. */
  readonly path: string
  readonly message: string
  /** The frames of the user's own code, one to a line. */
  readonly stack: string
  readonly attempts: number
  /** What was thrown. */
  readonly error: unknown
}

/** How a run ended. */
export type Outcome = "succeeded" | "failed" | "interrupted"

/** How many instances a run computed, took from the store, and saw fail. Those beneath a stored one are not counted. */
export interface Counts {
  computed: number
  cached: number
  failed: number
}

/** The end of an instance. */
interface Settled {
  readonly instance: InstanceInfo
  /** The ids of the instances that it depends on, dynamic calls included. Those beneath a stored one may have no event. */
  readonly dependencies: readonly number[]
}

/** What an event says. More types may be added, so ignore those you do not know. */
export type EventBody =
  | { readonly type: "run-started"; readonly cell: string; readonly seed: string }
  /** `count` more instances have to be computed. Dynamic calls add more later. */
  | { readonly type: "queued"; readonly count: number }
  /** A stored result was used. `queued` says that it had been counted as one to compute. */
  | ({ readonly type: "cached"; readonly key: string; readonly cutoff: boolean; readonly queued: boolean } & Settled)
  /** Another run is computing it. */
  | { readonly type: "waiting"; readonly instance: InstanceInfo }
  | { readonly type: "started"; readonly instance: InstanceInfo; readonly reason: string; readonly attempt: number }
  | { readonly type: "progress"; readonly instance: InstanceInfo; readonly done: number; readonly total: number }
  | { readonly type: "log"; readonly instance: InstanceInfo; readonly message: string }
  | { readonly type: "retrying"; readonly instance: InstanceInfo; readonly message: string; readonly delay: number }
  | ({ readonly type: "computed"; readonly key: string; readonly reason: string; readonly duration: number } & Settled)
  | ({ readonly type: "failed"; readonly failure: Failure } & Settled)
  /** Something that the user should know, though the run goes on. */
  | { readonly type: "notice"; readonly message: string }
  | ({ readonly type: "run-finished"; readonly outcome: Outcome; readonly duration: number } & Readonly<Counts>)

/** Something that happened in the run with the id `run`. */
export type SessionEvent = EventBody & { readonly run: string }

/** Is told of each event as it happens. */
export type Listener = (event: SessionEvent) => void

/** What a session shows when nothing else listens. */
export function printNoticesAndLogs(event: SessionEvent): void {
  if (event.type === "notice") console.warn(`warning: ${event.message}`)
  else if (event.type === "log") console.warn(`${event.instance.label}: ${event.message}`)
}
