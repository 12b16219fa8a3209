import {
  type BlobInfo,
  blobsOf,
  type ContentHash,
  edgesOf,
  type LogicKey,
  type ResultRow,
  type RunRow,
} from "@further/memo/internal"
import type { Store } from "@further/session/internal"
import { Members } from "../blobs.ts"
import type { CurrentCode } from "../current-code.ts"
import { allRows } from "../rows.ts"

/** What `gc` needs to know of one result. */
export interface Entry extends Pick<ResultRow, "key" | "cell" | "specs" | "run" | "createdAt"> {
  readonly seq: number
  readonly isRelease: boolean
  /** Its own cell has changed since. */
  readonly isOld: boolean
  readonly beneath: readonly LogicKey[]
  readonly hashes: readonly ContentHash[]
}

/** A blob and where it lies, which the size of a truncated one would not tell. */
export interface Listed extends BlobInfo {
  readonly inCatalog: boolean
}

/** How far the clocks of the machines that share a store, and of the store itself, may differ. */
const CLOCK_SKEW = 60_000

/** All that a store holds. */
export class Inventory {
  readonly entries: Map<LogicKey, Entry> = new Map()
  blobs: ReadonlyMap<ContentHash, Listed> = new Map()
  /** The calls that are running. */
  live: readonly RunRow[] = []
  private head = 0
  private readonly members: Members

  constructor(
    private readonly store: Store,
    private readonly code: CurrentCode | undefined,
  ) {
    this.members = new Members(store.content)
  }

  /**
   * Catches up with the store, and returns the results that are new. The order matters: whoever wrote a blob that is
   * listed is either among the live runs read next, or has committed its rows before they are scanned.
   */
  async refresh(): Promise<Entry[]> {
    const { catalog, blobs } = this.store
    const listed = new Map<ContentHash, Listed>()
    for await (const blob of blobs.list()) listed.set(blob.hash, { ...blob, inCatalog: false })
    for await (const blob of catalog.listSmallBlobs()) listed.set(blob.hash, { ...blob, inCatalog: true })
    this.blobs = listed
    this.live = await this.liveRuns()

    const added: Entry[] = []
    for await (const row of allRows(catalog, { after: this.head })) {
      const { key, cell, specs, run, createdAt, seq } = row
      const hashes = new Set<ContentHash>()
      for (const ref of Object.values(blobsOf(row))) for (const { hash } of await this.members.of(ref)) hashes.add(hash)
      const entry = {
        ...{ key, cell, specs, run, createdAt, seq },
        isRelease: row.release !== null,
        isOld: this.code?.isOld(row) ?? false,
        beneath: edgesOf(row).map((edge) => edge.key),
        hashes: [...hashes],
      }
      this.entries.set(key, entry)
      added.push(entry)
      this.head = seq
    }
    return added
  }

  /** Whether anything may have been written since the last refresh. */
  async isStirring(): Promise<boolean> {
    return this.live.length > 0 || (await this.liveRuns()).length > 0 || (await this.store.catalog.head()) > this.head
  }

  /** Whether a running call may have written this blob, and have its row still to commit. */
  mayBeInFlight({ writtenAt }: BlobInfo): boolean {
    return this.live.some(({ startedAt }) => writtenAt >= startedAt - CLOCK_SKEW)
  }

  /** These results and all beneath them. */
  under(tops: Iterable<LogicKey>): Set<LogicKey> {
    const found = new Set(tops)
    for (const key of found) for (const next of this.entries.get(key)?.beneath ?? []) found.add(next)
    return found
  }

  private async liveRuns(): Promise<RunRow[]> {
    const runs = await this.store.catalog.read("runs", { status: ["running"] })
    return runs.filter(({ status }) => status === "running")
  }
}
