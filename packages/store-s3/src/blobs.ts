import { type BlobInfo, type BlobSource, type BlobStore, type ContentHash, isHash } from "@further/memo/internal"
import { blobName, refuseWrite, streamOf } from "@further/store-kit/internal"
import type { Bucket } from "@further/store-kit/s3"

const PART = 8 * 2 ** 20
/** S3 takes at most 10,000 parts. */
const MOST_PARTS = 9000
const DELETES_AT_ONCE = 16

/** Each blob is the object `<prefix><first two digits>/<hash>`. S3 shows an object only once it is whole. */
export class S3Blobs implements BlobStore {
  constructor(
    private readonly bucket: Bucket,
    private readonly prefix: string,
    private readonly readOnly: boolean,
  ) {}

  async put(hash: ContentHash, source: BlobSource): Promise<void> {
    if (this.readOnly) refuseWrite(this.bucket.name)
    const key = this.keyOf(hash)
    const options = { type: "application/octet-stream", partSize: Math.max(PART, Math.ceil(source.size / MOST_PARTS)) }
    await this.bucket.request((client) => client.write(key, bodyOf(source), options))
  }

  async get(hash: ContentHash): Promise<ReadableStream<Uint8Array> | undefined> {
    return this.bucket.read(this.keyOf(hash))
  }

  async *list(): AsyncIterable<BlobInfo> {
    for await (const { key, size, modifiedAt } of this.bucket.list(this.prefix)) {
      const hash = key.slice(-64) as ContentHash
      // The bucket may hold other things, and other stores under longer prefixes.
      if (isHash(hash) && key === this.keyOf(hash)) yield { hash, bytes: size, writtenAt: modifiedAt }
    }
  }

  async delete(hashes: readonly ContentHash[]): Promise<void> {
    if (this.readOnly) refuseWrite(this.bucket.name)
    const keys = hashes.map((hash) => this.keyOf(hash))
    while (keys.length > 0)
      await Promise.all(
        keys.splice(-DELETES_AT_ONCE).map((key) => this.bucket.request((client) => remove(client, key))),
      )
  }

  async close(): Promise<void> {}

  private keyOf(hash: ContentHash): string {
    return this.prefix + blobName(hash)
  }
}

/** Bun sends a file or a Response in parts, and reads it no faster than they go. */
function bodyOf(source: BlobSource): Uint8Array | Bun.BunFile | Response {
  if (source.path !== undefined) return Bun.file(source.path)
  if (source.chunks && source.size <= PART) return Buffer.concat(source.chunks)
  return new Response(source.chunks ? streamOf(slices(source.chunks)) : source.stream())
}

/** Bun copies each chunk that it is given, so a huge one would be in memory twice. */
async function* slices(chunks: readonly Uint8Array[]): AsyncGenerator<Uint8Array> {
  for (const chunk of chunks) for (let at = 0; at < chunk.byteLength; at += PART) yield chunk.subarray(at, at + PART)
}

/** Amazon takes the deletion of a missing object for a success, and Google does not. */
function remove(client: Bun.S3Client, key: string): Promise<void> {
  return client.delete(key).catch((thrown: { code?: string }) => {
    if (thrown.code !== "NoSuchKey") throw thrown
  })
}
