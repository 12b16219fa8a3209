import { describe, expect } from "bun:test"
import { type Catalog, type ContentHash, SMALL_BLOB } from "@further/memo/internal"
import { leaseChecks } from "./catalog-suite-leases.ts"
import { recordChecks } from "./catalog-suite-records.ts"
import { resultChecks } from "./catalog-suite-results.ts"
import { keyOf, log, result, smallBlobs } from "./catalog-suite-rows.ts"
import { type Check, checksOf, type FreshStore, fails } from "./store-trial.ts"

/** Declares the tests that any catalog must pass. Call it in a file that `bun test` runs. */
export function catalogSuite(name: string, fresh: FreshStore): void {
  const check = checksOf("catalog", fresh)
  describe(`${name} as a catalog`, () => {
    for (const declare of [resultChecks, recordChecks, smallBlobChecks, leaseChecks, openingChecks]) declare(check)
  })
}

function smallBlobChecks(check: Check<Catalog>): void {
  check("small blobs come back byte for byte, and a second put replaces the first", async ({ open }) => {
    const catalog = await open()
    const everyByte = Uint8Array.from({ length: SMALL_BLOB }, (_, index) => index)
    const blobs = smallBlobs(new Uint8Array(), everyByte, everyByte.subarray(3, 9))
    const hashes = [...blobs.keys()]
    await catalog.commit({ smallBlobs: new Map([[hashes[1]!, Uint8Array.of(1)]]) })
    await catalog.commit({ smallBlobs: blobs })
    const found = await catalog.readSmallBlobs([...hashes, keyOf("absent") as string as ContentHash])
    expect(found.size).toBe(3)
    for (const [hash, bytes] of blobs) expect([...found.get(hash)!]).toEqual([...bytes])
  })

  check("all small blobs are listed, and removed only if written before the time given", async ({ open }) => {
    const catalog = await open()
    const blobs = smallBlobs(...Array.from({ length: 6000 }, (_, index) => Buffer.from(`${index + 1000}`)))
    const hashes = [...blobs.keys()]
    await catalog.commit({ smallBlobs: blobs })
    const listed = await Array.fromAsync(catalog.listSmallBlobs())
    expect(listed.map(({ hash }) => hash).sort()).toEqual(hashes.toSorted())
    expect(listed.every(({ bytes, writtenAt }) => bytes === 4 && Math.abs(writtenAt - Date.now()) < 600_000)).toBe(true)

    const writtenBefore = Math.max(...listed.map(({ writtenAt }) => writtenAt)) + 1
    await Bun.sleep(5)
    await catalog.commit({ smallBlobs: new Map([...blobs].slice(0, 1)) })
    await catalog.remove({ smallBlobs: { hashes, writtenBefore } })
    expect([...(await catalog.readSmallBlobs(hashes)).keys()]).toEqual(hashes.slice(0, 1))
  })
}

function openingChecks(check: Check<Catalog>): void {
  check("several may create one store at once", async ({ open }) => {
    const catalogs = await Promise.all(Array.from({ length: 6 }, () => open()))
    await Promise.all(catalogs.map((catalog, index) => catalog.commit({ results: [result(index)] })))
    expect(await catalogs[0]!.counts()).toEqual({ "p.a": 6 })
  })

  check("a store not yet made reads as empty", async ({ open }) => {
    const catalog = await open({ readOnly: true })
    expect(await catalog.lookup([keyOf(1)])).toEqual([])
    expect(await catalog.search({ by: "base", values: [keyOf(1)] })).toEqual([])
    expect(await catalog.scan({ limit: 1 })).toEqual([])
    expect(await catalog.read("runs")).toEqual([])
    expect(await Array.fromAsync(catalog.listSmallBlobs())).toEqual([])
    expect([await catalog.head(), await catalog.counts()]).toEqual([0, {}])
  })

  check("what was committed outlasts closing, and a reader cannot change it", async ({ open, close }) => {
    const writer = await open()
    await writer.commit({ results: [result(1)], logs: [log("kept")] })
    await close(writer)
    const reader = await open({ readOnly: true })
    expect(await fails(() => reader.commit({ results: [result(2)] }))).toBe(true)
    expect(await fails(() => reader.remove({ results: [keyOf(1)] }))).toBe(true)
    expect(await reader.lookup([keyOf(1), keyOf(2)])).toEqual([result(1)])
    expect(await reader.read("logs")).toEqual([log("kept")])
  })

  check("empty lists are no error", async ({ open }) => {
    const catalog = await open()
    expect(await catalog.commit({})).toEqual([])
    expect(await catalog.commit({ results: [], logs: [], release: { run: "r", leases: [] } })).toEqual([])
    expect(await catalog.lookup([])).toEqual([])
    expect(await catalog.search({ by: "inputs", values: [] })).toEqual([])
    expect(await catalog.claim("r", [])).toEqual([])
    expect((await catalog.readSmallBlobs([])).size).toBe(0)
    await catalog.remove({ results: [], pins: [] })
  })
}
