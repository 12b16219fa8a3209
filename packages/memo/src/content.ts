import { closeSync, mkdirSync, openSync, readFileSync, readSync, rmSync, statSync, writeSync } from "node:fs"
import { dirname } from "node:path"
import { FurtherError } from "@further/params/internal"
import { batched } from "./batched.ts"
import { type BlobStore, sourceOfChunks, sourceOfFile } from "./blob-store.ts"
import { type Catalog, SMALL_BLOB } from "./catalog.ts"
import { Checksums } from "./checksums.ts"
import { type ContentHash, hashOfChunks } from "./hashes.ts"
import type { Scratch } from "./scratch.ts"

/** A blob by its hash and size. The size tells whether the catalog or the blob store has it. */
export interface Address {
  readonly hash: ContentHash
  readonly bytes: number
}

/** Small blobs on their way to the catalog. */
export type SmallBlobs = Map<ContentHash, Uint8Array>

/** Thrown on reading a blob that is gone, or whose bytes do not match its hash. */
export class BlobLost extends FurtherError {
  constructor(
    readonly hash: ContentHash,
    readonly state: "missing" | "damaged",
  ) {
    super("service", `blob ${hash.slice(0, 12)} is ${state}`)
  }
}

const COPY_BUFFER = 1 << 20

/** Reads and writes blobs of any size, and checks every byte that it reads against its hash. */
export class Content {
  /** Small blobs whose commit is still to come, so that they can be read meanwhile. */
  readonly pending: SmallBlobs = new Map()
  private readonly checksums = new Checksums()
  private readonly readSmall: (hash: ContentHash) => Promise<Uint8Array | undefined>

  constructor(
    readonly catalog: Catalog,
    readonly blobs: BlobStore,
  ) {
    this.readSmall = batched(async (hashes: ContentHash[]) => {
      const found = await catalog.readSmallBlobs(hashes)
      return hashes.map((hash) => found.get(hash))
    })
  }

  /** A reader on the same store that also knows these small blobs, which another process has yet to commit. */
  withPending(small: SmallBlobs): Content {
    const content = new Content(this.catalog, this.blobs)
    for (const [hash, bytes] of small) content.pending.set(hash, bytes)
    return content
  }

  /** Stores bytes. Small ones go to `small`, for the caller to commit with the row that names them. */
  async write(chunks: readonly Uint8Array[], small: SmallBlobs): Promise<Address> {
    const source = sourceOfChunks(chunks)
    const hash = hashOfChunks(chunks)
    this.checksums.note(hash, chunks, source.size)
    if (source.size <= SMALL_BLOB) small.set(hash, Bun.concatArrayBuffers([...chunks], SMALL_BLOB, true))
    else await this.blobs.put(hash, source)
    return { hash, bytes: source.size }
  }

  /** Stores a file. It is hashed while it is copied, so the hash fits the bytes even if the file changes. */
  async writeFile(path: string, small: SmallBlobs, scratch: Scratch): Promise<Address> {
    if (statSync(path).size <= COPY_BUFFER) return this.write([readFileSync(path)], small)
    const snapshot = scratch.path("snapshot")
    try {
      const address = await copyHashing(chunksOfFile(path), snapshot)
      if (address.bytes <= SMALL_BLOB) return await this.write([readFileSync(snapshot)], small)
      await this.blobs.put(address.hash, sourceOfFile(snapshot, address.bytes))
      return address
    } finally {
      rmSync(snapshot, { force: true })
    }
  }

  /** The blob's bytes, in memory that nothing else shares. */
  async read({ hash, bytes }: Address): Promise<Uint8Array> {
    let found: Uint8Array | undefined
    if (bytes <= SMALL_BLOB) {
      const shared = this.pending.get(hash) ?? (await this.readSmall(hash))
      found = shared && new Uint8Array(shared)
    } else {
      const body = await this.blobs.get(hash)
      found = body && (await unlessGone(hash, body instanceof Blob ? body.bytes() : new Response(body).bytes()))
    }
    if (!found) throw new BlobLost(hash, "missing")
    if (!this.checksums.isIntact(hash, found)) throw new BlobLost(hash, "damaged")
    return found
  }

  /** Streams the blob into a file, and removes the file if it turns out damaged. */
  async readToFile(address: Address, path: string): Promise<void> {
    const { hash } = address
    mkdirSync(dirname(path), { recursive: true })
    const body = address.bytes <= SMALL_BLOB ? [await this.read(address)] : await this.blobs.get(hash)
    if (!body) throw new BlobLost(hash, "missing")
    try {
      const copied = await unlessGone(hash, copyHashing(body instanceof Blob ? body.stream() : body, path))
      if (copied.hash !== hash) throw new BlobLost(hash, "damaged")
    } catch (thrown) {
      rmSync(path, { force: true })
      throw thrown
    }
  }
}

/** A lazy Blob finds out only on reading that `gc` took its file. */
function unlessGone<Value>(hash: ContentHash, reading: Promise<Value>): Promise<Value> {
  return reading.catch((thrown: NodeJS.ErrnoException) => {
    throw thrown?.code === "ENOENT" ? new BlobLost(hash, "missing") : thrown
  })
}

/** Every chunk is the same buffer, filled again. */
function* chunksOfFile(path: string): Generator<Uint8Array> {
  const descriptor = openSync(path, "r")
  try {
    const buffer = new Uint8Array(COPY_BUFFER)
    for (let length = readSync(descriptor, buffer); length > 0; length = readSync(descriptor, buffer)) {
      yield buffer.subarray(0, length)
    }
  } finally {
    closeSync(descriptor)
  }
}

async function copyHashing(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>, path: string): Promise<Address> {
  const hasher = new Bun.CryptoHasher("sha256")
  const descriptor = openSync(path, "w")
  let bytes = 0
  try {
    for await (const chunk of chunks) {
      hasher.update(chunk)
      for (let done = 0; done < chunk.byteLength; ) done += writeSync(descriptor, chunk, done)
      bytes += chunk.byteLength
    }
  } finally {
    closeSync(descriptor)
  }
  return { hash: hasher.digest("hex") as ContentHash, bytes }
}
