import type { Codecs } from "@further/params/internal"
import type { Address } from "./content.ts"
import { decodeData } from "./data.ts"
import { type Fetch, fetchFile, folderOf, readManifest } from "./files.ts"
import type { BlobRef, ResultRow } from "./rows.ts"
import type { Scratch } from "./scratch.ts"
import { decodeTable } from "./table/index.ts"

/** Where checked bytes come from: a `Content`, or something around one that caches or repairs. */
export interface BlobReader {
  /** Memory that nothing else shares. */
  read(address: Address): Promise<Uint8Array>
  readonly readToFile: Fetch
}

export function blobsOf(row: Pick<ResultRow, "blobs">): Readonly<Record<string, BlobRef>> {
  return row.blobs === null ? {} : JSON.parse(row.blobs)
}

/** Turns a stored blob back into the value that a consumer sees. */
export async function loadBlob(
  name: string,
  ref: BlobRef,
  reader: BlobReader,
  codecs: Codecs,
  scratch: Scratch,
): Promise<unknown> {
  const fetch: Fetch = (address, path) => reader.readToFile(address, path)
  switch (ref.type) {
    case "data":
      return decodeData(await reader.read(ref), codecs)
    case "table":
      return decodeTable(await reader.read(ref))
    case "file":
      return fetchFile(fetch, ref, scratch.path(`${name}${ref.extension ?? ""}`.replace(/[^\p{L}\p{N}_.-]/gu, "_")))
    case "folder":
      return folderOf(readManifest(await reader.read(ref)), fetch, scratch)
  }
}
