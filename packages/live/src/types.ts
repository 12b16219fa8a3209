// What a watch tells its subscribers, and what the HTTP API sends. All of it is JSON.

import type { ResultJson } from "@further/session/internal"

export type { ResultJson }

/** Canonical JSON: a value that JSON lacks is an object with one `$tag` key. */
export type Values = Record<string, unknown>

/** What the present run has done with one cell's instances. */
export interface Activity {
  running: number
  computed: number
  cached: number
  failed: number
}

/** An instance that failed. */
export interface FailureJson {
  readonly cell: string
  readonly specs: Values
  readonly message: string
  readonly stack: string
}

/** Where a watch stands. */
export interface State {
  /** Counts the changes. A state that is not `running` answers all changes up to this one. */
  readonly revision: number
  /** The root, if one is chosen. */
  readonly cell: string | null
  /** `failed`: a cell failed. `error`: the code does not load, or the call is wrong. */
  readonly status: "idle" | "running" | "succeeded" | "failed" | "error"
  /** What changed, such as `cells.ts` or `clean.minMass`. */
  readonly causes: readonly string[]
  readonly error: string | null
  readonly run: string | null
  /** By cell. Those beneath a stored result are absent. */
  readonly activity: Readonly<Record<string, Activity>>
  /** The root's first 100 results. Until a run ends, those of the one before. */
  readonly results: readonly ResultJson[]
  readonly resultCount: number
  /** The first 20. */
  readonly failures: readonly FailureJson[]
}

/** A spec that can be set from outside the graph. */
export interface Parameter {
  readonly name: string
  /** The cell or project that has it. */
  readonly owner: string
  /** JSON Schema: the library's own, or else just a `type` guessed from the value. */
  readonly schema: Values
  /** Absent when it has none yet. `{ $vary: […] }` is an axis. */
  readonly value?: unknown
  /** False when the value is a default or an init's. */
  readonly given: boolean
  readonly writable: boolean
}

/** What the socket sends. More types may be added, so ignore those you do not know. */
export type Message =
  | { readonly type: "state"; readonly state: State }
  | { readonly type: "parameters"; readonly parameters: readonly Parameter[] }

/** A cell that is loaded. */
export interface CellJson {
  readonly name: string
  readonly description: string
  readonly kind: "cell" | "resource" | "incrementing"
  readonly requires: readonly { readonly alias: string; readonly cell: string }[]
}

/** A cell, with all its instances in the present call counted. */
export interface GraphNode extends CellJson {
  readonly instances: number
  readonly stored: number
}

/** One instance of the present call. `key` is null until it is stored. */
export interface Instance {
  readonly key: string | null
  /** Its specs, and for the root its axes. */
  readonly specs: Values
  readonly recorded: Values
}

/** A stretch of one cell's instances. */
export interface InstancePage {
  readonly total: number
  /** The specs that differ among them. */
  readonly varying: readonly string[]
  readonly contributions: readonly string[]
  readonly rows: readonly Instance[]
}

/** Which stretch. `sort` is `specs.<name>` or `recorded.<name>`; `spread` picks evenly from all of them. */
export interface InstanceQuery {
  readonly offset?: number
  readonly limit?: number
  readonly sort?: string
  readonly descending?: boolean
  readonly spread?: boolean
}

/** A stored result in a list. Times are in milliseconds. */
export interface ResultSummary {
  readonly key: string
  readonly cell: string
  readonly label: string
  readonly reason: string
  readonly createdAt: number
  readonly duration: number
}

/** A line that a `make` logged. */
export interface LogLine {
  readonly cell: string
  readonly message: string
  readonly at: number
}

/** All that is known of a stored result. */
export interface ResultDetail extends ResultSummary, Omit<ResultJson, "axes"> {
  readonly run: string
  readonly version: string | null
  readonly logs: readonly LogLine[]
  /** Why it ran. */
  readonly causes: readonly { readonly cell: string; readonly text: string }[]
  /** The nearest 200 results beneath it. */
  readonly lineage: readonly ResultSummary[]
  readonly lineageCount: number
}

/** The start of a table, or of a query's answer. */
export interface Rows {
  readonly columns: readonly string[]
  readonly rows: readonly (readonly unknown[])[]
  /** How many there are in all. */
  readonly count: number
}

/** A glimpse of a contribution. */
export type Preview =
  | ({ readonly type: "table" } & Rows)
  | { readonly type: "text"; readonly text: string; readonly complete: boolean }
  | { readonly type: "folder"; readonly files: readonly { path: string; bytes: number }[]; readonly count: number }
  | { readonly type: "binary" }

/** One execution of a call. */
export interface RunJson {
  readonly id: string
  readonly cell: string
  readonly status: string
  readonly settings: Values
  readonly computed: number
  readonly cached: number
  readonly failed: number
  readonly startedAt: number
  readonly endedAt: number | null
}

/** A run with its first 300 results, and its last failures and logs. */
export interface RunDetail extends RunJson {
  readonly results: readonly ResultSummary[]
  readonly failures: readonly FailureJson[]
  readonly logs: readonly LogLine[]
}
