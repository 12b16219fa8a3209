import type { Address, BlobReader, ContentHash } from "@further/memo/internal"
import type { Input, Job, JobHost } from "@further/session/internal"
import type { PackedError } from "./errors.ts"

/** Goes up whenever a message changes. A worker refuses a caller that has another. */
export const PROTOCOL = 1

/** Where a worker finds its cells and keeps its files. */
export interface Setup {
  readonly configPath: string
  readonly storeDir: string | undefined
  readonly folders: JobHost["folders"]
}

/** A job as JSON can hold it. */
export interface Ticket {
  /** Names this one handing-over of the job. A job that is handed over again gets another. */
  readonly id: number
  readonly job: Omit<Job, "opts">
  /** Canonical JSON. */
  readonly opts: string
  readonly jobs: number
}

/** Something that a job needs an answer to. Without `input`, a blob is the increment before's, and is not repaired. */
export type Question =
  | { readonly about: "start" }
  | { readonly about: "call"; readonly alias: string; readonly values: string }
  | { readonly about: "sql"; readonly sql: string; readonly values: string }
  | { readonly about: keyof BlobReader; readonly address: Address; readonly input: Input | undefined }
  /** The blob is in the file, or else in the message's bytes. */
  | { readonly about: "put"; readonly hash: ContentHash; readonly file?: { path: string; size: number } }
  | { readonly about: "putSmall"; readonly hashes: readonly ContentHash[] }

/** Any message is JSON, but for its `bytes`. */
export interface Message {
  readonly type: string
  readonly bytes?: readonly Uint8Array[] | undefined
}

/** The caller's answer to a job's question. */
export interface Reply extends Message {
  readonly type: "reply"
  readonly id: number
  readonly question: number
  readonly value?: unknown
  readonly error?: PackedError
  /** The job gave up its worker for this, so the rest of its batch has gone elsewhere. */
  readonly waited?: boolean
}

/** What a caller says to a worker. */
export type ToWorker =
  | { readonly type: "hello"; readonly protocol: number; readonly setup: Setup }
  /** They run in order. A job by itself asks before it starts; those of a batch only say so. */
  | { readonly type: "run"; readonly tickets: readonly Ticket[] }
  | { readonly type: "cancel"; readonly id: number; readonly reason: PackedError }
  | Reply

export interface Done extends Message {
  readonly type: "done"
  readonly id: number
  readonly recorded: string
  readonly blobs: string | null
  /** The hashes of the small blobs in `bytes`. */
  readonly small: readonly ContentHash[] | undefined
  readonly reusable: boolean
  readonly duration: number
}

export interface Ask extends Message {
  readonly type: "ask"
  readonly id: number
  readonly question: number
  readonly what: Question
}

/** What a worker says about one job. */
export type AboutJob =
  | { readonly type: "started"; readonly id: number }
  | { readonly type: "returned"; readonly id: number; readonly duration: number }
  | { readonly type: "log"; readonly id: number; readonly message: string }
  | { readonly type: "progress"; readonly id: number; readonly done: number; readonly total: number }
  | { readonly type: "failed"; readonly id: number; readonly error: PackedError }
  | Ask
  | Done

/** What a worker says to its caller. */
export type FromWorker =
  | { readonly type: "ready" }
  /** It could not load the config, or an error escaped every `make`. It is of no more use. */
  | { readonly type: "broken"; readonly error: PackedError }
  /** It will not start these jobs of a batch. */
  | { readonly type: "declined"; readonly ids: readonly number[] }
  | AboutJob

/** After a job that took this many milliseconds, a worker declines the rest of its batch. */
export const SLOW = 25
/** It also declines a job that it could not announce within this long of taking up the one before. */
export const OVERDUE = 2 * SLOW
/** A batch that has stood still for this long is taken back. The worker will decline it, being well past `OVERDUE`. */
export const STALLED = 2 * OVERDUE
