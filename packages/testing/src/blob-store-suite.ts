import { describe, expect } from "bun:test"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import {
  type BlobSource,
  type BlobStore,
  type ContentHash,
  sha256,
  sourceOfChunks,
  sourceOfFile,
} from "@further/memo/internal"
import { type Check, checksOf, type FreshStore, fails } from "./store-trial.ts"

/** More than two parts of a multipart upload, and no round number. */
const LARGE = 17 * 2 ** 20 + 3

/** Declares the tests that any blob store must pass. Call it in a file that `bun test` runs. */
export function blobStoreSuite(name: string, fresh: FreshStore): void {
  const check = checksOf("blobs", fresh)
  describe(`${name} as a blob store`, () => {
    for (const declare of [contentChecks, upkeepChecks]) declare(check)
  })
}

function blobOf(size: number, seed = 0): { hash: ContentHash; bytes: Uint8Array } {
  const words = Uint32Array.from({ length: Math.min(size, 100_003) }, (_, index) => Math.imul(index + seed, 2654435761))
  const bytes = size === 0 ? new Uint8Array() : Buffer.alloc(size, new Uint8Array(words.buffer))
  return { hash: sha256(bytes) as ContentHash, bytes }
}

function inPieces(bytes: Uint8Array): BlobSource {
  return sourceOfChunks([bytes.subarray(0, 7), bytes.subarray(7, 7), bytes.subarray(7)])
}

/** The hash of what a store gives for a hash. */
async function hashIn(store: BlobStore, hash: ContentHash): Promise<string | undefined> {
  const body = await store.get(hash)
  return body && sha256(await new Response(body).bytes())
}

async function hashesIn(store: BlobStore): Promise<string[]> {
  return (await Array.fromAsync(store.list())).map(({ hash }) => hash).sort()
}

function contentChecks(check: Check<BlobStore>): void {
  const sources: Record<string, (bytes: Uint8Array, dir: string) => BlobSource> = {
    chunks: inPieces,
    "a stream": (bytes) => ({ size: bytes.byteLength, stream: inPieces(bytes).stream }),
    "a file": (bytes, dir) => {
      writeFileSync(join(dir, "source"), bytes)
      return sourceOfFile(join(dir, "source"), bytes.byteLength)
    },
  }
  for (const [kind, sourceOf] of Object.entries(sources)) {
    check(`a blob put from ${kind} comes back whole, after closing too`, async ({ open, close, dir }) => {
      const writer = await open()
      const blobs = [0, 20_000, 2 ** 20, LARGE].map((size) => blobOf(size))
      for (const { hash, bytes } of blobs) await writer.put(hash, sourceOf(bytes, dir))
      await close(writer)
      const reader = await open({ readOnly: true })
      for (const { hash } of blobs) expect(await hashIn(reader, hash)).toBe(hash)
      const sizes = (await Array.fromAsync(reader.list())).map(({ bytes }) => bytes)
      expect(sizes.sort((a, b) => a - b)).toEqual([0, 20_000, 2 ** 20, LARGE])
    })
  }

  check("the chunks are not kept after put", async ({ open }) => {
    const store = await open()
    const { hash, bytes } = blobOf(20_000)
    await store.put(hash, sourceOfChunks([bytes]))
    bytes.fill(0)
    expect(await hashIn(store, hash)).toBe(hash)
  })

  check("a put whose source fails leaves what was there", async ({ open }) => {
    const store = await open()
    const [kept, absent] = [blobOf(LARGE), blobOf(LARGE, 1)]
    await store.put(kept.hash, inPieces(kept.bytes))
    for (const { hash, bytes } of [kept, absent]) {
      const stream = () =>
        new ReadableStream<Uint8Array>(
          {
            start: (controller) => controller.enqueue(bytes.subarray(0, -1)),
            pull: (controller) => controller.error(new Error("cut short")),
          },
          { highWaterMark: 0 },
        )
      expect(await fails(() => store.put(hash, { size: LARGE, stream }))).toBe(true)
    }
    expect(await hashIn(store, kept.hash)).toBe(kept.hash)
    expect(await store.get(absent.hash)).toBeUndefined()
    expect(await hashesIn(store)).toEqual([kept.hash])
  })

  check("several may put one blob at once", async ({ open }) => {
    const stores = await Promise.all([open(), open(), open()])
    const { hash, bytes } = blobOf(3_000_000)
    await Promise.all(
      [...stores, ...stores].map((store) =>
        store.put(hash, { size: bytes.byteLength, stream: inPieces(bytes).stream }),
      ),
    )
    expect(await hashIn(stores[0], hash)).toBe(hash)
    expect(await hashesIn(stores[1])).toEqual([hash])
  })

  check("readers that pause or give up do not hold up others", async ({ open }) => {
    const store = await open()
    const { hash, bytes } = blobOf(3_000_000)
    await store.put(hash, inPieces(bytes))
    const readers = []
    for (let count = 0; count < 12; count++) {
      const reader = new Response(await store.get(hash)).body!.getReader()
      await reader.read()
      readers.push(reader)
    }
    expect(await hashIn(store, hash)).toBe(hash)
    for (const reader of readers) await reader.cancel()
    expect(await hashIn(store, hash)).toBe(hash)
  })
}

function upkeepChecks(check: Check<BlobStore>): void {
  check("a second put replaces a damaged blob and renews its time", async ({ open }) => {
    const store = await open()
    const { hash, bytes } = blobOf(20_000)
    await store.put(hash, sourceOfChunks([blobOf(20_000, 1).bytes]))
    const [before] = await Array.fromAsync(store.list())
    expect(Math.abs(before!.writtenAt - Date.now())).toBeLessThan(600_000)
    // Many services keep times to the second.
    await Bun.sleep(1100)
    await store.put(hash, sourceOfChunks([bytes]))
    expect(await hashIn(store, hash)).toBe(hash)
    expect((await Array.fromAsync(store.list()))[0]!.writtenAt).toBeGreaterThan(before!.writtenAt)
  })

  check("delete takes the blobs named, and passes over those that are not there", async ({ open }) => {
    const store = await open()
    const blobs = Array.from({ length: 40 }, (_, seed) => blobOf(17_000, seed))
    await Promise.all(blobs.map(({ hash, bytes }) => store.put(hash, sourceOfChunks([bytes]))))
    const hashes = blobs.map(({ hash }) => hash)
    await store.delete([])
    await store.delete([...hashes.slice(5), blobOf(1).hash])
    expect(await hashesIn(store)).toEqual(hashes.slice(0, 5).sort())
    expect(await store.get(hashes[5]!)).toBeUndefined()
  })

  check("a store not yet made reads as empty, and a reader changes nothing", async ({ open }) => {
    const { hash, bytes } = blobOf(20_000)
    const early = await open({ readOnly: true })
    expect([await early.get(hash), await hashesIn(early)]).toEqual([undefined, []])
    expect(await fails(() => early.put(hash, sourceOfChunks([bytes])))).toBe(true)
    await (await open()).put(hash, sourceOfChunks([bytes]))
    const reader = await open({ readOnly: true })
    expect(await fails(() => reader.delete([hash]))).toBe(true)
    expect(await hashIn(reader, hash)).toBe(hash)
  })
}
