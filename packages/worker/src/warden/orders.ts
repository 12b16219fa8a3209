import type { Shortage } from "./memory.ts"

/** A worker for the warden to look after: a thread that it is to start, or a process that already runs. */
export type Charge = {
  /** Names the worker, and is a variable in the environment of every program that it starts. */
  readonly mark: string
  /** In bytes. Without it, the limit is what the machine has. */
  readonly limit: number | undefined
} & ({ readonly port: MessagePort; readonly env: Record<string, string> } | { readonly pid: number })

export type Order = ({ readonly type: "take" } & Charge) | { readonly type: "end"; readonly mark: string }

/** The warden's one answer for each worker, once that and its programs are gone. */
export interface Ending {
  readonly mark: string
  /** A thread's exit code. */
  code?: number
  /** What a thread threw. */
  crash?: string
  /** Set when the warden ended it for want of memory. */
  shortage?: Shortage
}
