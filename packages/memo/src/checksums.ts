import { type ContentHash, sha256 } from "./hashes.ts"

/** SHA-256 takes well under a millisecond for less than this. */
const WORTH_NOTING = 2 ** 20

/** Checks blobs against their hashes. One that this process wrote is checked by a checksum, twenty times as fast. */
export class Checksums {
  private readonly noted = new Map<ContentHash, readonly { readonly length: number; readonly sum: bigint }[]>()

  note(hash: ContentHash, chunks: readonly Uint8Array[], size: number): void {
    if (size < WORTH_NOTING) return
    this.noted.set(
      hash,
      chunks.map((chunk) => ({ length: chunk.byteLength, sum: Bun.hash.xxHash3(chunk) })),
    )
  }

  isIntact(hash: ContentHash, bytes: Uint8Array): boolean {
    const pieces = this.noted.get(hash)
    if (!pieces) return sha256(bytes) === hash
    let at = 0
    for (const { length, sum } of pieces) {
      if (Bun.hash.xxHash3(bytes.subarray(at, at + length)) !== sum) return false
      at += length
    }
    return at === bytes.byteLength
  }
}
