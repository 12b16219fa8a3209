/** Numbers in [0, 1) that depend only on `seed`: the sfc32 generator, started from the seed's SHA-256. */
export function seededRandom(seed: string): () => number {
  let state: DataView | undefined
  let [a, b, c, d] = [0, 0, 0, 0]
  const next = (): number => {
    const word = (((a + b) | 0) + d) | 0
    d = (d + 1) | 0
    a = b ^ (b >>> 9)
    b = (c + (c << 3)) | 0
    c = (((c << 21) | (c >>> 11)) + word) | 0
    return word >>> 0
  }
  return () => {
    // Most cells never draw, so the hash waits for the first that does.
    if (!state) {
      const digest = Bun.SHA256.hash(seed) as Uint8Array
      state = new DataView(digest.buffer, digest.byteOffset)
      ;[a, b, c, d] = [state.getInt32(0), state.getInt32(4), state.getInt32(8), state.getInt32(12)]
    }
    return ((next() >>> 5) * 2 ** 26 + (next() >>> 6)) / 2 ** 53
  }
}
