import {
  type BlobInfo,
  BlobLost,
  type BlobStore,
  type Catalog,
  type ContentHash,
  type Records,
  type RunRow,
  sha256,
} from "@further/memo/internal"
import type { Store } from "@further/session/internal"
import { chunksOf, streamOf } from "@further/store-kit/internal"
import { checked } from "./checked.ts"

/** What a copy has added so far. What the target had already is not counted. */
export interface CopyReport {
  results: number
  runs: number
  blobs: number
  bytes: number
  /** Blobs of the source that do not match their hash. They were left out. */
  readonly damaged: ContentHash[]
}

/** What `copyStore` takes. */
export interface CopyOptions {
  readonly onProgress?: (copied: Readonly<CopyReport>) => void
  /** Stops the copy between steps. */
  readonly signal?: AbortSignal
}

const ROWS = 5000
const SMALL_BLOBS = 1000
const RUNS = 100
const BLOBS_AT_ONCE = 4

/**
 * Adds one store's history to another. Blobs go before the rows that name them, and nothing is added twice, so a copy
 * that was cut short leaves a sound store and is finished by copying again.
 */
export async function copyStore(from: Store, to: Store, { onProgress, signal }: CopyOptions = {}): Promise<CopyReport> {
  const copied: CopyReport = { results: 0, runs: 0, blobs: 0, bytes: 0, damaged: [] }
  const stepped = () => {
    onProgress?.(copied)
    signal?.throwIfAborted()
  }
  // The source may be in use. Rows up to here have their blobs in the listings that follow.
  const upTo = await from.catalog.head()

  const large = await lacking(from.blobs.list(), to.blobs.list())
  const copyLarge = async () => {
    for (let blob = large.pop(); blob; blob = large.pop()) {
      await copyBlob(blob, from.blobs, to.blobs, copied)
      stepped()
    }
  }
  const copiers = Array.from({ length: BLOBS_AT_ONCE }, () => copyLarge().finally(() => large.splice(0)))
  await Promise.allSettled(copiers)
  await Promise.all(copiers)

  const small = await lacking(from.catalog.listSmallBlobs(), to.catalog.listSmallBlobs())
  while (small.length > 0) {
    await copySmallBlobs(small.splice(-SMALL_BLOBS), from.catalog, to.catalog, copied)
    stepped()
  }

  for (const table of ["definitions", "sightings", "pins"] as const) {
    const rows = await from.catalog.read(table)
    while (rows.length > 0) await to.catalog.commit({ [table]: rows.splice(0, ROWS) })
  }

  const after = (seq: number) => from.catalog.scan({ after: seq, upTo, limit: ROWS })
  for (let page = await after(0); page.length > 0; page = await after(page.at(-1)!.seq)) {
    const leftOut = await to.catalog.commit({ results: page.map(({ seq: _, ...row }) => row) })
    copied.results += page.length - leftOut.length
    stepped()
  }

  const runs = await from.catalog.read("runs")
  while (runs.length > 0) {
    await copyRuns(runs.splice(0, RUNS), from.catalog, to.catalog, copied)
    stepped()
  }
  return copied
}

async function lacking(source: AsyncIterable<BlobInfo>, target: AsyncIterable<BlobInfo>): Promise<BlobInfo[]> {
  const blobs = new Map<ContentHash, BlobInfo>()
  for await (const blob of source) blobs.set(blob.hash, blob)
  for await (const { hash, bytes } of target) if (blobs.get(hash)?.bytes === bytes) blobs.delete(hash)
  return [...blobs.values()]
}

async function copyBlob({ hash, bytes }: BlobInfo, from: BlobStore, to: BlobStore, copied: CopyReport): Promise<void> {
  // The target may wrap what the stream throws in an error of its own.
  let lost: BlobLost | undefined
  async function* download(): AsyncGenerator<Uint8Array> {
    try {
      const body = await from.get(hash)
      if (!body) throw new BlobLost(hash, "missing")
      yield* checked(hash, chunksOf(body))
    } catch (thrown) {
      if (thrown instanceof BlobLost) lost = thrown
      throw thrown
    }
  }
  try {
    await to.put(hash, { size: bytes, stream: () => streamOf(download()) })
    copied.blobs++
    copied.bytes += bytes
  } catch (thrown) {
    if (!lost) throw thrown
    // One that is missing was collected since the listing.
    if (lost.state === "damaged") copied.damaged.push(hash)
  }
}

async function copySmallBlobs(
  blobs: readonly BlobInfo[],
  from: Catalog,
  to: Catalog,
  copied: CopyReport,
): Promise<void> {
  const smallBlobs = new Map<ContentHash, Uint8Array>()
  for (const [hash, bytes] of await from.readSmallBlobs(blobs.map(({ hash }) => hash))) {
    if (sha256(bytes) === hash) smallBlobs.set(hash, bytes)
    else copied.damaged.push(hash)
  }
  await to.commit({ smallBlobs })
  copied.blobs += smallBlobs.size
  for (const bytes of smallBlobs.values()) copied.bytes += bytes.byteLength
}

/** A run goes in one commit with its logs and failures, so one that the target has as ended is complete. */
async function copyRuns(runs: readonly RunRow[], from: Catalog, to: Catalog, copied: CopyReport): Promise<void> {
  const there = new Map((await to.read("runs", { id: runs.map(({ id }) => id) })).map((run) => [run.id, run]))
  const unfinished = runs.filter(({ id }) => !there.has(id) || there.get(id)!.status === "crashed")
  if (unfinished.length === 0) return
  const filter = { run: unfinished.map(({ id }) => id) }
  // A run's rows only grow, so the target has the first so many.
  const newer = async <Table extends "logs" | "failures">(table: Table) => {
    const known = Map.groupBy(await to.read<"logs" | "failures">(table, filter), ({ run }) => run)
    return (await from.read<"logs" | "failures">(table, filter)).filter(
      ({ run }) => !known.get(run)?.pop(),
    ) as Records[Table][]
  }
  await to.commit({
    // Nothing holds a copied run, so until it is copied as ended it reads as crashed.
    runs: unfinished.map((run) => (run.status === "running" ? { ...run, status: "crashed" } : run)),
    logs: await newer("logs"),
    failures: await newer("failures"),
  })
  copied.runs += runs.length - there.size
}
