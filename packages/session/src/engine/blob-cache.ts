import type { Address, Content, ContentHash } from "@further/memo/internal"

const MOST_BYTES = 64 * 2 ** 20
/** A larger blob is kept only once it is read again: most are read once, and keeping one costs a copy. */
const SMALL = 2 ** 20

/** Keeps the blobs that a run read last, so that a sweep's shared input is not fetched for every instance. */
export class BlobCache {
  /** Least recently used first. */
  private readonly kept = new Map<ContentHash, { readonly size: number; readonly bytes: Promise<Uint8Array> }>()
  private readonly seen = new Set<ContentHash>()
  private size = 0

  constructor(private readonly content: Content) {}

  async read(address: Address): Promise<Uint8Array> {
    const { hash, bytes: size } = address
    if (size > MOST_BYTES || (size > SMALL && this.isFirstRead(hash))) return this.content.read(address)
    const entry = this.kept.get(hash) ?? { size, bytes: this.content.read(address) }
    this.forget(hash)
    this.kept.set(hash, entry)
    this.size += size
    for (const oldest of this.kept.keys()) {
      if (this.size <= MOST_BYTES) break
      this.forget(oldest)
    }
    try {
      // A table is a view of its bytes, so each reader needs its own.
      return new Uint8Array(await entry.bytes)
    } catch (thrown) {
      if (this.kept.get(hash) === entry) this.forget(hash)
      throw thrown
    }
  }

  private isFirstRead(hash: ContentHash): boolean {
    return this.seen.size < this.seen.add(hash).size
  }

  private forget(hash: ContentHash): void {
    this.size -= this.kept.get(hash)?.size ?? 0
    this.kept.delete(hash)
  }
}
