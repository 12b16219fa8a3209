import {
  type Address,
  BlobLost,
  type BlobRef,
  type Catalog,
  type Content,
  type LogRow,
  type ResultRow,
  readManifest,
  SMALL_BLOB,
} from "@further/memo/internal"

export const isSmall = ({ bytes }: Address): boolean => bytes <= SMALL_BLOB

export function* inBatches<Item>(items: readonly Item[], size: number): Generator<Item[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size)
}

/** Lists the blobs that a contribution consists of. Each folder's manifest is read once. */
export class Members {
  private readonly folders = new Map<string, Promise<readonly Address[]>>()

  constructor(private readonly content: Content) {}

  /** The blob itself and, for a folder whose manifest is not lost, its files. */
  async of(ref: BlobRef): Promise<readonly Address[]> {
    if (ref.type !== "folder") return [ref]
    return [ref, ...(await this.folders.getOrInsertComputed(ref.hash, () => this.filesOf(ref)))]
  }

  private async filesOf(ref: BlobRef): Promise<readonly Address[]> {
    try {
      return readManifest(await this.content.read(ref)).files
    } catch (thrown) {
      if (thrown instanceof BlobLost) return []
      throw thrown
    }
  }
}

/** A blob's bytes, a chunk at a time. Throws `BlobLost`, at the latest after the last chunk. */
export async function* chunksOf(content: Content, address: Address): AsyncGenerator<Uint8Array> {
  if (isSmall(address)) return yield await content.read(address)
  const { hash, bytes } = address
  const body = await content.blobs.get(hash)
  if (!body) throw new BlobLost(hash, "missing")
  const hasher = new Bun.CryptoHasher("sha256")
  let size = 0
  try {
    for await (const chunk of body instanceof Blob ? body.stream() : body) {
      size += chunk.byteLength
      if (size > bytes) throw new BlobLost(hash, "damaged")
      hasher.update(chunk)
      yield chunk
    }
  } catch (thrown) {
    throw (thrown as NodeJS.ErrnoException)?.code === "ENOENT" ? new BlobLost(hash, "missing") : thrown
  }
  if (hasher.digest("hex") !== hash) throw new BlobLost(hash, "damaged")
}

// An eviction is noted among the logs, so that `verify` can tell a blob that was given up from one that was lost.
const EVICTIONS = "gc"

export async function noteEvicted(
  catalog: Catalog,
  rows: readonly Pick<ResultRow, "key" | "cell" | "specs" | "createdAt">[],
): Promise<void> {
  const logs = rows.map(({ key, cell, specs, createdAt }): LogRow => {
    return { run: EVICTIONS, cell, specs, key, message: "its blobs were evicted", at: Math.max(Date.now(), createdAt) }
  })
  if (logs.length > 0) await catalog.commit({ logs })
}

/** A test for whether a result's blobs were evicted since it was last computed. */
export async function readEvictions(catalog: Catalog): Promise<(row: Pick<ResultRow, "key" | "createdAt">) => boolean> {
  const times = new Map((await catalog.read("logs", { run: [EVICTIONS] })).map(({ key, at }) => [key, at]))
  return ({ key, createdAt }) => (times.get(key) ?? -1) >= createdAt
}
