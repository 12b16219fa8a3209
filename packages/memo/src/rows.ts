import type { ContentHash, InputsKey, LogicKey } from "./hashes.ts"

// A catalog keeps these rows as they are: it never needs to parse their JSON text, and must give it back unchanged.
// Times are milliseconds since 1970.

/** What a logic key is made of. */
export interface Ingredients {
  /** `project.cell`. */
  readonly cell: string
  /** The `logicVersion`. */
  readonly version: string | null
  /** The fingerprint of the code. It is part of the key only when there is no `version`. */
  readonly code: string | null
  /** Canonical JSON of the validated specs. */
  readonly specs: string
  /** JSON: a `Link` for each static alias. */
  readonly deps: string
  /** Canonical JSON of whatever else is identity: `libraries`, `constants`, `image`, and `code` under `onCodeChange: "rerun"`. */
  readonly extras: string | null
  /** For a resource. */
  readonly release: string | null
  /** For an incrementing cell. */
  readonly increment: number | null
  /** JSON: the `TraceStep`s of a cell that made dynamic calls or queries. */
  readonly trace: string | null
}

/** One stored result. */
export interface ResultRow extends Ingredients {
  readonly key: LogicKey
  /** For a result with a release, an increment or a trace: the key without them, which its variants share. */
  readonly base: LogicKey | null
  /** The content that it consumed. Null when the key says it all: a plain cell with no dependencies. */
  readonly inputs: InputsKey | null
  /** False when `make` read a dependency's `key` or `releases`, which rules out early cutoff. */
  readonly reusable: boolean
  /** Canonical JSON of the recorded contributions. Null under `persist: false`, where only the history is kept. */
  readonly recorded: string | null
  /** JSON: a `BlobRef` for each other contribution. Null when there is none. */
  readonly blobs: string | null
  /** JSON: `{ cell, specs, release }` for each resource beneath, itself included. Null when there is none. */
  readonly releases: string | null
  /** The id of the run that made it. */
  readonly run: string
  /** Why it was computed, in a few words. */
  readonly reason: string
  readonly createdAt: number
  /** How long `make` took, in milliseconds. */
  readonly duration: number
}

/** A result with its place in the order of commits, which only ever grows. A replaced result gets a new place. */
export interface SequencedRow extends ResultRow {
  readonly seq: number
}

/** What one alias stood for: a result, several, several labelled by axes, a skipped call, or its fallback. */
export type Link =
  | LogicKey
  | readonly LogicKey[]
  | { readonly each: readonly LogicKey[]; readonly axes: readonly unknown[] }
  | { readonly fallback: unknown }
  | null

/**
 * Something that `make` asked for while it ran. Steps of one `wave` were all asked before any was answered. `seen` is a
 * digest of the answer.
 */
export type TraceStep = { readonly wave: number; readonly seen: string } & (
  | { readonly alias: string; readonly values: string; readonly link: Link }
  | { readonly sql: string; readonly values: string }
)

/** How a blob's bytes are read back. */
export type BlobType = "data" | "table" | "file" | "folder"

/** Where a contribution's bytes are. For a folder, they are its manifest. */
export interface BlobRef {
  readonly type: BlobType
  readonly hash: ContentHash
  readonly bytes: number
  /** For data: the codecs that it uses, as `name@version`. */
  readonly codecs?: readonly string[]
  /** For a file: the end of its name, such as `.csv`. */
  readonly extension?: string
  readonly executable?: true
}

/** A state of a cell's code that some run has used. */
export interface DefinitionRow {
  /** A hash of `cell`, `version`, `revision`, `fingerprint` and any `apiVersion`; an older row may leave the last out. */
  readonly id: string
  readonly cell: string
  readonly version: string | null
  readonly revision: number
  readonly fingerprint: string | null
  /** The `code` that its results carry: the fingerprint, or an earlier one when `revision` declared an edit harmless. */
  readonly code: string | null
  /** JSON: a hash for each function or constant that the fingerprint covers. */
  readonly parts: string
  /** JSON: `kind`, `description`, `apiVersion`, the names of `specs` and `opts`, and `requires`. */
  readonly shape: string
  readonly createdAt: number
}

/** A run is stored as `running`, and reads as `crashed` once its process is gone. */
export type RunStatus = "running" | "succeeded" | "failed" | "interrupted" | "crashed"

/** One call of a root cell. */
export interface RunRow {
  readonly id: string
  readonly cell: string
  readonly status: RunStatus
  readonly seed: string
  /** JSON: the specs, inits and instructions given at the call. Never opts, which may be secrets. */
  readonly settings: string
  /** JSON: the keys of the root's results. */
  readonly results: string
  readonly computed: number
  readonly cached: number
  readonly failed: number
  readonly startedAt: number
  readonly endedAt: number | null
}

/** One attempt that failed. */
export interface FailureRow {
  readonly run: string
  readonly cell: string
  readonly specs: string
  /** Null when the failure came before the key was known. */
  readonly key: LogicKey | null
  readonly attempt: number
  readonly message: string
  readonly stack: string
  readonly at: number
}

/** One line that a `make` logged. */
export interface LogRow {
  readonly run: string
  readonly cell: string
  readonly specs: string
  readonly key: LogicKey | null
  readonly message: string
  readonly at: number
}

/** An unbroken span during which each check of a source gave the same release. Its id is `source` and `firstSeen`. */
export interface SightingRow {
  /** The resource's base key. */
  readonly source: LogicKey
  readonly release: string
  readonly firstSeen: number
  readonly lastSeen: number
}

/** A result that `gc` keeps, with all that is beneath it. Its id is `key`. */
export interface PinRow {
  readonly key: LogicKey
  readonly note: string
  readonly at: number
}
