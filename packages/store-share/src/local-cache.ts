import { utimesSync } from "node:fs"
import { type FileHandle, open } from "node:fs/promises"
import { join, resolve } from "node:path"
import type { BlobInfo, BlobSource, BlobStore, ContentHash } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import type { Plugin } from "@further/session/internal"
import { storeFs } from "@further/store-fs"
import { blobName, chunksOf, streamOf } from "@further/store-kit/internal"
import { checked } from "./checked.ts"

/** What `localCache` takes. */
export interface LocalCacheOptions {
  /** The most that it keeps. By default 10 GiB. */
  readonly maxBytes?: number | undefined
  /** Where its folder `blob-cache` goes, which several projects may share. By default the session's `storeDir`. */
  readonly dir?: string | undefined
}

/** Keeps the most recently used blobs on this machine, in front of the blob store and any upstream listed before it. */
export function localCache({ maxBytes = 10 * 2 ** 30, dir }: LocalCacheOptions = {}): Plugin {
  if (typeof maxBytes !== "number" || !(maxBytes > 0)) {
    const message = `the maxBytes of localCache is ${Bun.inspect(maxBytes)}`
    throw new FurtherError("definition", { message, hint: "give a number of bytes, such as 20e9" })
  }
  return {
    name: "local-cache",
    async wrapBlobs(remote, context) {
      // The cache deletes what it finds, so it gets a folder of its own even where `dir` holds a store.
      const folder = join(dir === undefined ? context.storeDir : resolve(context.dir, dir), "blob-cache")
      const local = await storeFs({ dir: folder }).blobs!(context)
      return new CachedBlobs(remote, local, join(folder, "blobs"), maxBytes, context.readOnly)
    },
  }
}

const CHUNK = 2 ** 20
/** Trimming leaves this share free, and other processes' additions are counted each time we have added as much. */
const SLACK = 0.1

/** The remote store is the truth. Trouble with the cache's own disk only makes it miss. */
class CachedBlobs implements BlobStore {
  /** What may be added before the folder is measured again. */
  private room = 0
  private trimming: Promise<void> = Promise.resolve()

  constructor(
    private readonly remote: BlobStore,
    private readonly local: BlobStore,
    private readonly files: string,
    private readonly maxBytes: number,
    private readonly readOnly: boolean,
  ) {}

  async put(hash: ContentHash, source: BlobSource): Promise<void> {
    // Without the path, the remote store cannot move the file that the cache is about to take.
    await this.remote.put(hash, { size: source.size, chunks: source.chunks, stream: () => source.stream() })
    if (source.size <= this.maxBytes) await this.keep(hash, source, () => source.size)
  }

  async get(hash: ContentHash): Promise<Blob | ReadableStream<Uint8Array> | undefined> {
    const file = await this.openSound(hash)
    if (file) return streamOf(chunksOfFile(file), () => file.close())
    const body = await this.remote.get(hash)
    return body && !this.readOnly ? streamOf(this.keeping(hash, chunksOf(body))) : body
  }

  list(): AsyncIterable<BlobInfo> {
    return this.remote.list()
  }

  async delete(hashes: readonly ContentHash[]): Promise<void> {
    await this.remote.delete(hashes)
    await this.local.delete(hashes).catch(() => {})
  }

  async close(): Promise<void> {
    await this.local.close().finally(() => this.remote.close())
  }

  /** The cached copy, unless it is damaged. Once open, it outlasts another process's trimming. */
  private async openSound(hash: ContentHash): Promise<FileHandle | undefined> {
    const path = join(this.files, blobName(hash))
    const file = await open(path).catch(() => undefined)
    if (!file) return undefined
    try {
      for await (const _ of checked(hash, chunksOfFile(file)));
      if (!this.readOnly) utimesSync(path, new Date(), new Date())
      return file
    } catch {
      await file.close()
      return undefined
    }
  }

  /** Passes the chunks on, and keeps a copy if they fit and match the hash. */
  private async *keeping(hash: ContentHash, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>()
    const writer = writable.getWriter()
    const ignore = () => {}
    let size = 0
    // Cancelling fails the writes that would otherwise wait for a copy that was never begun.
    const kept = this.keep(hash, { size: 0, stream: () => readable }, () => size).then(() =>
      readable.cancel().catch(ignore),
    )
    const abandon = () => writer.abort(new Error("not kept")).catch(ignore)
    try {
      for await (const chunk of checked(hash, chunks)) {
        size += chunk.byteLength
        await (size > this.maxBytes ? abandon() : writer.write(chunk).catch(ignore))
        yield chunk
      }
      await writer.close().catch(ignore)
    } finally {
      await Promise.all([abandon(), kept])
    }
  }

  private async keep(hash: ContentHash, source: BlobSource, sizeOf: () => number): Promise<void> {
    try {
      await this.local.put(hash, source)
      this.room -= sizeOf()
      this.trimming = this.trimming.then(() => (this.room < 0 ? this.trim() : undefined)).catch(() => {})
      await this.trimming
    } catch {
      // It is fetched again next time.
    }
  }

  private async trim(): Promise<void> {
    const blobs = (await Array.fromAsync(this.local.list())).sort((a, b) => a.writtenAt - b.writtenAt)
    let total = blobs.reduce((sum, { bytes }) => sum + bytes, 0)
    const goal = total > this.maxBytes ? this.maxBytes * (1 - SLACK) : total
    const evicted: ContentHash[] = []
    for (const { hash, bytes } of blobs) {
      const lastAndFits = evicted.length === blobs.length - 1 && total <= this.maxBytes
      if (total <= goal || lastAndFits) break
      evicted.push(hash)
      total -= bytes
    }
    await this.local.delete(evicted)
    this.room = Math.min(this.maxBytes - total, this.maxBytes * SLACK)
  }
}

async function* chunksOfFile(file: FileHandle): AsyncGenerator<Uint8Array> {
  const { size } = await file.stat()
  for (let at = 0; at < size; ) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(Math.min(CHUNK, size - at)), { position: at })
    if (bytesRead === 0) return
    yield buffer.subarray(0, bytesRead)
    at += bytesRead
  }
}
