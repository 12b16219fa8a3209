import type { BlobInfo, ContentHash, LogicKey } from "@further/memo/internal"
import { readDuration } from "@further/params/internal"
import type { Session, Store, Target } from "@further/session/internal"
import { inBatches, noteEvicted } from "../blobs.ts"
import { CurrentCode } from "../current-code.ts"
import { exclusively } from "../exclusive.ts"
import { rowWithKey } from "../rows.ts"
import { cellNamed, isKey } from "../targets.ts"
import { type Entry, Inventory, type Listed } from "./inventory.ts"
import { type Criteria, select } from "./select.ts"
import { readSize } from "./size.ts"

/** What to collect. A result goes if any of the criteria selects it. With none, only blobs that no result names go. */
export interface GcOptions {
  /** Results that no run has computed or used for this long: milliseconds, or text such as `"30d"`. */
  readonly olderThan?: number | string | undefined
  /** The least recently used results, until the blobs fit: bytes, or text such as `"20GB"`. */
  readonly maxSize?: number | string | undefined
  /** Results that the code now loaded cannot reach. */
  readonly oldVersions?: boolean | undefined
  /**
   * Cells or keys. Only their results are considered, and all of them go if there is no other criterion. Naming a
   * resource gives up its releases; naming a key gives up that result even if it is pinned.
   */
  readonly only?: readonly Target[] | undefined
  /** Deletes only the blobs, which are computed again when they are read. */
  readonly keepHistory?: boolean | undefined
  /** Goes ahead. Without it, nothing changes and the report is a preview. */
  readonly yes?: boolean | undefined
}

/** What `gc` did, or would do. */
export interface GcReport {
  /** False for a preview. */
  readonly done: boolean
  /** How many results are dropped, or under `keepHistory` lose their blobs. */
  readonly results: number
  readonly blobs: number
  readonly bytes: number
  /** The same for each cell. */
  readonly cells: readonly { readonly cell: string; readonly results: number; readonly bytes: number }[]
  /** The part of `blobs` and `bytes` that no result named to begin with. */
  readonly unreferenced: { readonly blobs: number; readonly bytes: number }
  /** How many selected results stay: for a pin, as a resource's release, or for a running call. */
  readonly kept: { readonly pinned: number; readonly releases: number; readonly running: number }
  /** What stays. `overLimit` is by how many bytes it exceeds `maxSize`. */
  readonly remaining: { readonly results: number; readonly bytes: number; readonly overLimit: number }
  /** How many calls are running. Blobs that they may have just written stay. */
  readonly runningCalls: number
}

const ROWS_AT_ONCE = 2000
const BLOBS_AT_ONCE = 5000

/** Frees space in the store. It is safe beside running calls, and may be killed at any moment. */
export async function gc(session: Session, options: GcOptions = {}): Promise<GcReport> {
  const criteria = await criteriaOf(session, options)
  const code = criteria.oldVersions ? await session.inspect(async (view) => new CurrentCode(view)) : undefined
  const collect = async (store: Store): Promise<GcReport> => {
    const inventory = new Inventory(store, code)
    await inventory.refresh()
    const pins = (await store.catalog.read("pins")).map(({ key }) => key)
    const { victims, kept } = select(inventory, criteria, pins, await store.catalog.read("runs"))
    const going = new Set(victims)
    const held = new Set([...inventory.entries.values()].flatMap((entry) => (going.has(entry) ? [] : entry.hashes)))
    const free = [...inventory.blobs.values()].filter((blob) => !held.has(blob.hash) && !inventory.mayBeInFlight(blob))
    const remaining = inventory.entries.size - (criteria.keepHistory ? 0 : victims.length)
    const total = bytesOf([...inventory.blobs.values()])

    if (options.yes) await giveUp(store, victims, criteria.keepHistory)
    const deleted = options.yes ? await deleteBlobs(store, inventory, free) : free
    const bytes = total - bytesOf(deleted)
    return {
      done: options.yes === true,
      ...tally(victims, deleted),
      kept,
      remaining: { results: remaining, bytes, overLimit: Math.max(0, bytes - (criteria.maxBytes ?? bytes)) },
      runningCalls: inventory.live.length,
    }
  }
  return options.yes ? exclusively(session, collect) : session.read(collect)
}

async function criteriaOf(session: Session, options: GcOptions): Promise<Criteria> {
  const { olderThan, maxSize, oldVersions = false, only = [], keepHistory = false } = options
  const usedBefore = olderThan === undefined ? undefined : Date.now() - readDuration(olderThan) + 1
  const maxBytes = maxSize === undefined ? undefined : readSize(maxSize)
  const [cells, keys] = [new Set<string>(), new Set<LogicKey>()]
  await session.read(async ({ catalog }) => {
    for (const target of only) {
      if (isKey(session, target)) keys.add((await rowWithKey(catalog, target)).key)
      else cells.add(await cellNamed(session, catalog, target))
    }
  })
  return { usedBefore, maxBytes, oldVersions, cells, keys, keepHistory }
}

/** Rows go before their blobs, and the newest first, so that a kill leaves no result without what it stands on. */
async function giveUp({ catalog }: Store, victims: readonly Entry[], keepHistory: boolean): Promise<void> {
  const newestFirst = victims.toSorted((a, b) => b.seq - a.seq)
  for (const batch of inBatches(newestFirst, ROWS_AT_ONCE)) {
    const keys = batch.map(({ key }) => key)
    await (keepHistory ? noteEvicted(catalog, batch) : catalog.remove({ results: keys, pins: keys }))
  }
}

/** Deletes those of the blobs that no call has taken up meanwhile, and returns them. */
async function deleteBlobs(store: Store, inventory: Inventory, free: readonly Listed[]): Promise<BlobInfo[]> {
  const taken = new Set<ContentHash>()
  const deleted: BlobInfo[][] = []
  for (const batch of inBatches(free, BLOBS_AT_ONCE)) {
    if (await inventory.isStirring())
      for (const { hashes } of await inventory.refresh()) for (const hash of hashes) taken.add(hash)
    const still = batch.filter(
      ({ hash, writtenAt }) => !taken.has(hash) && inventory.blobs.get(hash)?.writtenAt === writtenAt,
    )
    await store.blobs.delete(still.filter(({ inCatalog }) => !inCatalog).map(({ hash }) => hash))
    const small = still.filter(({ inCatalog }) => inCatalog)
    const writtenBefore = 1 + Math.max(0, ...small.map(({ writtenAt }) => writtenAt))
    await store.catalog.remove({ smallBlobs: { hashes: small.map(({ hash }) => hash), writtenBefore } })
    deleted.push(still)
  }
  return deleted.flat()
}

const bytesOf = (blobs: readonly BlobInfo[]) => blobs.reduce((sum, { bytes }) => sum + bytes, 0)

function tally(
  victims: readonly Entry[],
  deleted: readonly BlobInfo[],
): Pick<GcReport, "results" | "blobs" | "bytes" | "cells" | "unreferenced"> {
  const unclaimed = new Map(deleted.map((blob) => [blob.hash, blob]))
  const cells = [...Map.groupBy(victims, ({ cell }) => cell)].map(([cell, entries]) => {
    let bytes = 0
    for (const hash of entries.flatMap(({ hashes }) => hashes)) {
      bytes += unclaimed.get(hash)?.bytes ?? 0
      unclaimed.delete(hash)
    }
    return { cell, results: entries.length, bytes }
  })
  return {
    results: victims.length,
    blobs: deleted.length,
    bytes: bytesOf(deleted),
    cells: cells.sort((a, b) => b.bytes - a.bytes || a.cell.localeCompare(b.cell)),
    unreferenced: { blobs: unclaimed.size, bytes: bytesOf([...unclaimed.values()]) },
  }
}
