import { type Codecs, codecsIn, decode, encode } from "@further/params/internal"

// A data blob is canonical JSON. If the value holds binary arrays, a zero byte follows, and then each array's bytes
// after its length as a little-endian uint64.

export function encodeData(value: unknown, codecs: Codecs, what: string): { chunks: Uint8Array[]; used: string[] } {
  const buffers: Uint8Array[] = []
  const text = encode(value, { codecs, what, buffers })
  const chunks: Uint8Array[] = [Buffer.from(text)]
  if (buffers.length > 0) chunks.push(new Uint8Array(1))
  for (const buffer of buffers) {
    const length = Buffer.alloc(8)
    length.writeBigUInt64LE(BigInt(buffer.byteLength))
    chunks.push(length, buffer)
  }
  return { chunks, used: codecsIn(text) }
}

export function decodeData(bytes: Uint8Array, codecs: Codecs): unknown {
  const all = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  const zero = all.indexOf(0)
  const textEnd = zero === -1 ? all.length : zero
  const buffers: Uint8Array[] = []
  for (let at = textEnd + 1; at < all.length; ) {
    const end = at + 8 + Number(all.readBigUInt64LE(at))
    buffers.push(all.subarray(at + 8, end))
    at = end
  }
  return decode(all.toString("utf8", 0, textEnd), { codecs, buffers })
}
