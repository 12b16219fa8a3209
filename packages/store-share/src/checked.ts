import { BlobLost, type ContentHash } from "@further/memo/internal"

/** The same chunks, and then an error in place of the end if they do not match the hash. */
export async function* checked(hash: ContentHash, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const hasher = new Bun.CryptoHasher("sha256")
  for await (const chunk of chunks) {
    hasher.update(chunk)
    yield chunk
  }
  if (hasher.digest("hex") !== hash) throw new BlobLost(hash, "damaged")
}
