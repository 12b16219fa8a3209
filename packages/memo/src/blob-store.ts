import type { BlobInfo } from "./catalog.ts"
import type { ContentHash } from "./hashes.ts"

/** Bytes to store. Read them with `stream`, or take the short cut that `chunks` or `path` offers. */
export interface BlobSource {
  readonly size: number
  /** A fresh stream of the bytes on each call. */
  stream(): ReadableStream<Uint8Array>
  /** The bytes, when they are in memory. Do not keep them after `put` ends. */
  readonly chunks?: readonly Uint8Array[]
  /** A private file that holds the bytes. The store may move it. */
  readonly path?: string
}

/** Bytes by their SHA-256. Readers check the hash themselves, so a store need not. */
export interface BlobStore {
  /** All or nothing. It replaces a blob that is there already, which may be damaged, and renews its `writtenAt`. */
  put(hash: ContentHash, source: BlobSource): Promise<void>
  /** `undefined` when there is no such blob. Any other trouble throws. */
  get(hash: ContentHash): Promise<Blob | ReadableStream<Uint8Array> | undefined>
  list(): AsyncIterable<BlobInfo>
  /** Hashes that are not there are no error. */
  delete(hashes: readonly ContentHash[]): Promise<void>
  close(): Promise<void>
}

export function sourceOfChunks(chunks: readonly Uint8Array[]): BlobSource {
  const stream = () =>
    new ReadableStream<Uint8Array>({
      start(controller) {
        for (const chunk of chunks) controller.enqueue(chunk)
        controller.close()
      },
    })
  return { size: chunks.reduce((sum, chunk) => sum + chunk.byteLength, 0), chunks, stream }
}

export function sourceOfFile(path: string, size: number): BlobSource {
  return { size, path, stream: () => Bun.file(path).stream() }
}
