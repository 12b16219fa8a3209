import { decodeTable } from "@further/memo/internal"
import { CompressionType, compressionRegistry, type Table } from "apache-arrow"

const MAGIC = "ARROW1"

export function read(bytes: Uint8Array): Table {
  const text = (start: number, end?: number) => Buffer.from(bytes.subarray(start, end)).toString("latin1")
  // Arrow's reader takes some files that are cut short, or are no Arrow at all, for tables with fewer rows.
  if (text(0, 6) === MAGIC ? text(-6) !== MAGIC : text(0, 4) !== "\xff\xff\xff\xff")
    throw new Error("it is not a whole Arrow file")
  // Arrow brings no codecs, and Feather files are compressed by default.
  const codecs = [
    [CompressionType.LZ4_FRAME, (data: Uint8Array) => require("lz4js").decompress(data)],
    [CompressionType.ZSTD, (data: Uint8Array) => Bun.zstdDecompressSync(data)],
  ] as const
  for (const [type, decode] of codecs) {
    if (!compressionRegistry.get(type)?.decode)
      compressionRegistry.set(type, { decode: (data) => new Uint8Array(decode(data)) })
  }
  return decodeTable(bytes)
}
