import { statSync } from "node:fs"
import { type Address, blobsOf, type ContentHash, FORMAT, isHash, readManifest, sha256 } from "@further/memo/internal"
import { FurtherError, messageOf } from "@further/params/internal"
import { short } from "../rows.ts"
import { type ArchiveEntry, readArchive } from "./archive.ts"
import { addRecords, checkHeader, checkKeys } from "./check-rows.ts"
import { BUNDLE_FORMAT, HEADER_NAME, type Header, MAGIC, type Tables } from "./format.ts"

/** A bundle that has been read to its end and found sound. */
export interface Bundle {
  readonly header: Header
  readonly tables: Tables
  /** The size of each blob. */
  readonly blobs: ReadonlyMap<ContentHash, number>
}

/** The most that is read into memory as one piece. */
const LARGEST_WHOLE = 512 * 2 ** 20

class NotForUs extends FurtherError {
  constructor(path: string, why: string, hint: string) {
    super("usage", { message: `cannot import ${path}: ${why}`, hint })
  }
}

/** Whether a file has the header of a bundle, of any format. The rest is not read. */
export async function startsAsBundle(path: string): Promise<boolean> {
  try {
    if (!statSync(path).isFile()) return false
    for await (const entry of readArchive(path))
      return entry.name === HEADER_NAME && JSON.parse((await wholeOf(entry)).toString()).kind === MAGIC
  } catch {
    // What cannot be read as an archive is no bundle.
  }
  return false
}

/** Checks every hash and key of a bundle, and that it is complete. It writes nothing. */
export async function checkBundle(path: string): Promise<Bundle> {
  let header: Header | undefined
  const tables: Tables = { results: [], definitions: [], sightings: [], runs: [] }
  const records = new Set<string>()
  const blobs = new Map<ContentHash, number>()
  const needed: Address[] = []
  const manifests = new Set<string>()
  try {
    for await (const entry of readArchive(path)) {
      if (!header) header = await headerOf(entry, path)
      else if (records.size < header.records.length) {
        const hash = header.records[records.size]!
        const bytes = await wholeOf(entry)
        if (entry.name !== `records/${hash}.json` || sha256(bytes) !== hash)
          throw new Error(`its records ${short(hash)} do not match their hash`)
        addRecords(JSON.parse(bytes.toString()), tables)
        if (records.add(hash).size < header.records.length) continue
        checkKeys(tables)
        const evicted = new Set(header.evicted)
        for (const row of tables.results.filter(({ key }) => !evicted.has(key))) {
          for (const ref of Object.values(blobsOf(row))) {
            needed.push(ref)
            if (ref.type === "folder") manifests.add(ref.hash)
          }
        }
      } else {
        const { hash, chunks } = blobOf(entry)
        if (!manifests.has(hash)) for await (const _ of chunks);
        else for (const file of readManifest(await wholeOf({ ...entry, chunks })).files) needed.push(file)
        blobs.set(hash, entry.size)
      }
    }
    if (!header) throw notABundle(path)
    const keys = new Set<string>(tables.results.map(({ key }) => key))
    if (records.size < header.records.length || !header.roots.every((key) => keys.has(key)))
      throw new Error("some of its results are missing")
    const lacking = needed.find(({ hash, bytes }) => blobs.get(hash) !== bytes)
    if (lacking) throw new Error(`its blob ${short(lacking.hash)} is missing`)
    return { header, tables, blobs }
  } catch (thrown) {
    throw refusal(thrown, path)
  }
}

/** Streams the blobs of a bundle. Each throws at its end if it does not match its hash. */
export async function* blobsIn(path: string): AsyncGenerator<Address & { chunks: AsyncIterable<Uint8Array> }> {
  for await (const entry of readArchive(path)) {
    if (entry.name.startsWith("blobs/")) yield { ...blobOf(entry), bytes: entry.size }
    else for await (const _ of entry.chunks);
  }
}

function blobOf({ name, chunks }: ArchiveEntry): { hash: ContentHash; chunks: AsyncIterable<Uint8Array> } {
  const hash = name.slice("blobs/".length) as ContentHash
  if (!name.startsWith("blobs/") || !isHash(hash)) throw new Error(`it has an unexpected entry "${name}"`)
  async function* checked(): AsyncGenerator<Uint8Array> {
    const hasher = new Bun.CryptoHasher("sha256")
    for await (const chunk of chunks) {
      hasher.update(chunk)
      yield chunk
    }
    if (hasher.digest("hex") !== hash) throw new Error(`its blob ${short(hash)} does not match its hash`)
  }
  return { hash, chunks: checked() }
}

async function wholeOf({ name, size, chunks }: ArchiveEntry): Promise<Buffer> {
  if (size > LARGEST_WHOLE) throw new Error(`its entry "${name}" is too large`)
  return Buffer.concat(await Array.fromAsync(chunks))
}

async function headerOf(entry: ArchiveEntry, path: string): Promise<Header> {
  const header = entry.name === HEADER_NAME ? (JSON.parse((await wholeOf(entry)).toString()) as Header) : undefined
  if (header?.kind !== MAGIC) throw notABundle(path)
  if (header.format > BUNDLE_FORMAT || header.storeFormat > FORMAT)
    throw new NotForUs(path, "it was written in a newer format than this Further reads", "upgrade Further")
  if (header.format !== BUNDLE_FORMAT || header.storeFormat !== FORMAT) throw new Error("its header has no format")
  checkHeader(header)
  return header
}

function notABundle(path: string): FurtherError {
  return new NotForUs(path, "it is not a Further bundle", "a bundle is the file that `bun further export` writes")
}

function refusal(thrown: unknown, path: string): unknown {
  if (thrown instanceof NotForUs) return thrown
  const { syscall, code } = (thrown ?? {}) as NodeJS.ErrnoException
  if (syscall)
    return new NotForUs(path, code === "ENOENT" ? "there is no such file" : messageOf(thrown), "check the path")
  if (messageOf(thrown) === "incorrect header check") return notABundle(path)
  const why = code === "Z_BUF_ERROR" ? "it is cut short" : messageOf(thrown)
  return new FurtherError(
    "service",
    { message: `the bundle ${path} is damaged: ${why}`, hint: "nothing was imported; copy or export it again" },
    { cause: thrown },
  )
}
