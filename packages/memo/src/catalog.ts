import type { ContentHash, LogicKey } from "./hashes.ts"
import type { DefinitionRow, FailureRow, LogRow, PinRow, ResultRow, RunRow, SequencedRow, SightingRow } from "./rows.ts"

/** The catalog's tables besides results and small blobs. */
export interface Records {
  /** A second row with the same `id` is ignored. */
  readonly definitions: DefinitionRow
  /** A second row with the same `id` replaces the first. */
  readonly runs: RunRow
  readonly failures: FailureRow
  readonly logs: LogRow
  /** A second row with the same `source` and `firstSeen` moves `lastSeen` forward, never back. */
  readonly sightings: SightingRow
  /** A second row with the same `key` replaces the first. */
  readonly pins: PinRow
}

/** Rows match when each named field is among the listed values. */
export type Filter<Row> = { readonly [Field in keyof Row]?: readonly (Row[Field] & string)[] }

/** What one transaction writes: all of it, or none. */
export type Commit = { readonly [Table in keyof Records]?: readonly Records[Table][] } & {
  /** The first commit of a key wins: a row whose key is there already is left out. */
  readonly results?: readonly ResultRow[]
  /** Rows that take the place of any with the same key. */
  readonly replacements?: readonly ResultRow[]
  /** Blobs of at most `SMALL_BLOB` bytes. They replace any with the same hash, which may be damaged. */
  readonly smallBlobs?: ReadonlyMap<ContentHash, Uint8Array>
  /** Leases to give up. */
  readonly release?: { readonly run: string; readonly leases: readonly string[] }
}

/** Finds the results that share a base key or an inputs key. */
export interface Search {
  readonly by: "base" | "inputs"
  readonly values: readonly string[]
  /** Leaves out later increments. */
  readonly maxIncrement?: number | undefined
  /** For each value. */
  readonly limit?: number | undefined
}

/** Pages through results in the order of their commits. */
export interface Scan {
  readonly cell?: string | undefined
  /** Canonical specs, matched exactly. */
  readonly specs?: string | undefined
  readonly run?: string | undefined
  /** The start of a key. */
  readonly keyPrefix?: string | undefined
  /** Only rows whose `seq` is greater. */
  readonly after?: number | undefined
  /** Only rows whose `seq` is at most this. */
  readonly upTo?: number | undefined
  readonly newestFirst?: boolean | undefined
  readonly limit: number
}

/** A blob as a listing shows it. */
export interface BlobInfo {
  readonly hash: ContentHash
  readonly bytes: number
  /** When it was last put. `gc` spares recent blobs, whose rows may not be committed yet. */
  readonly writtenAt: number
}

/** What to delete, in one transaction. */
export interface Removal {
  readonly results?: readonly LogicKey[]
  readonly pins?: readonly LogicKey[]
  /** Only those last written before `writtenBefore`, so that one which a running call has just put again stays. */
  readonly smallBlobs?: { readonly hashes: readonly ContentHash[]; readonly writtenBefore: number }
}

/**
 * The record of what was computed. Methods take lists of any length, so that round trips grow with batches and not
 * with instances. Several processes may use one catalog at once.
 */
export interface Catalog {
  /** The rows that exist, in any order. */
  lookup(keys: readonly LogicKey[]): Promise<ResultRow[]>
  /** For each value, the highest increment first, and among equals the latest commit first. */
  search(search: Search): Promise<ResultRow[]>
  scan(scan: Scan): Promise<SequencedRow[]>
  /** The highest `seq` given out, or 0. No later commit gets one that is not greater. */
  head(): Promise<number>
  /** How many results each cell has. */
  counts(): Promise<Record<string, number>>
  /** Oldest first. With `last`, only that many of the newest. */
  read<Table extends keyof Records>(
    table: Table,
    filter?: Filter<Records[Table]>,
    last?: number,
  ): Promise<Records[Table][]>
  /** Those that exist. */
  readSmallBlobs(hashes: readonly ContentHash[]): Promise<Map<ContentHash, Uint8Array>>
  listSmallBlobs(): AsyncIterable<BlobInfo>

  /** Returns the keys of the `results` that were left out. */
  commit(commit: Commit): Promise<LogicKey[]>
  /**
   * Takes leases for a run, and returns those that it could not take because another live run holds them. A holder
   * is alive until its catalog is closed or its process is gone, however long it blocks its thread.
   */
  claim(run: string, leases: readonly string[]): Promise<string[]>
  /** Gives up all of a run's leases. It must not throw when the store is full or down. */
  releaseAll(run: string): Promise<void>
  remove(removal: Removal): Promise<void>
  close(): Promise<void>
}

/** Blobs up to this size live in the catalog, so that small values cost no file each. It is part of the format. */
export const SMALL_BLOB = 16 * 1024
