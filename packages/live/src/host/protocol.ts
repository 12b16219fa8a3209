import type { ErrorKind, Problem } from "@further/params/internal"
import type { SessionEvent } from "@further/session/internal"
import type { Activity, Parameter } from "../types.ts"

/** A parameter before it is known who may see it. */
export interface Spec extends Omit<Parameter, "writable"> {
  /** All that it may be called, its `name` first. */
  readonly names: readonly string[]
  /** It says which file or server is read. */
  readonly reachesOut: boolean
}

/** What a host says while it runs a call. */
export type Note =
  | {
      readonly type: "prepared"
      readonly cell: string
      readonly specs: readonly Spec[]
      /** The keys that the call has yet to make, if they were asked for and can be told. */
      readonly wanted: readonly string[] | undefined
    }
  | { readonly type: "paths"; readonly paths: readonly string[] }
  | {
      readonly type: "progress"
      readonly run: string | null
      readonly activity: Record<string, Activity>
      /** The keys whose `make` is under way. */
      readonly making: readonly string[]
      readonly events: readonly SessionEvent[]
    }

export interface Request {
  readonly id: number
  readonly method: string
  readonly args: readonly unknown[]
}

export type Reply =
  | { readonly id: number; readonly value: unknown }
  | { readonly id: number; readonly kind: ErrorKind; readonly problems: readonly Problem[] }
  | { readonly note: Note }
  /** The host is about to end, for this reason. */
  | { readonly fatal: string }
