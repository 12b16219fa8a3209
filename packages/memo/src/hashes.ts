/** The version of the keys, of the rows and of the blobs' layouts. A store or bundle of a later one is refused. */
export const FORMAT = 1

declare const BRAND: unique symbol

/** The identity of a result, known before it is computed: 64 hex digits. */
export type LogicKey = string & { readonly [BRAND]: "logic" }
/** The identity of all that `make` can see, known once its dependencies are there: 64 hex digits. */
export type InputsKey = string & { readonly [BRAND]: "inputs" }
/** The SHA-256 of a blob's bytes: 64 hex digits. */
export type ContentHash = string & { readonly [BRAND]: "content" }

/** The SHA-256 of bytes or of UTF-8 text, in hexadecimal. */
export function sha256(content: string | Uint8Array): string {
  return Bun.SHA256.hash(content, "hex")
}

export function hashOfChunks(chunks: readonly Uint8Array[]): ContentHash {
  const hasher = new Bun.CryptoHasher("sha256")
  for (const chunk of chunks) hasher.update(chunk)
  return hasher.digest("hex") as ContentHash
}

/** Hashes become file names and object keys, so one from outside is checked first. */
export function isHash(text: unknown): boolean {
  return typeof text === "string" && /^[0-9a-f]{64}$/.test(text)
}
