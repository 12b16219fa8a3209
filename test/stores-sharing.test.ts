import { describe, expect, onTestFinished, spyOn, test } from "bun:test"
import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { cell, type Plugin, resource } from "@further/framework"
import { storeFs } from "@further/framework/store-fs"
import { storePg } from "@further/framework/store-pg"
import { httpBlobs, localCache, upstream } from "@further/framework/store-share"
import { openRig } from "@further/framework/testing"
import { type Address, BlobLost } from "@further/memo/internal"
import { openStore } from "@further/session/internal"
import { z } from "zod"
import { freshSchema, Relay } from "./support/backend-servers.ts"
import { needs } from "./support/needs.ts"
import { best, refusal } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

function freshDir(): string {
  const folder = new Workspace()
  onTestFinished(() => folder[Symbol.dispose]())
  return folder.path("store")
}

async function open(storeDir: string, plugins: Plugin[], readOnly = false) {
  const store = await openStore([storeFs(), ...plugins], { dir: storeDir, storeDir, readOnly })
  return { ...store, [Symbol.asyncDispose]: store.close }
}

const fileOf = (dir: string, { hash }: Address) => join(dir, "blobs", hash.slice(0, 2), hash)
const bytesOf = (fill: number, size = 100_000) => new Uint8Array(size).fill(fill)
const large = cell({
  name: "large",
  specs: { n: z.number().default(1) },
  make: ({ specs }) => ({ bytes: bytesOf(specs.n) }),
})

async function labWith(...sizes: number[]) {
  const lab = freshDir()
  await using store = await open(lab, [])
  return {
    lab,
    blobs: await Promise.all(sizes.map((size, index) => store.content.write([bytesOf(index, size)], new Map()))),
  }
}

describe("localCache", () => {
  test("it keeps what was used last, within its bound", async () => {
    const { lab, blobs } = await labWith(1e5, 1e5, 1e5, 1e5, 1e6)
    const laptop = freshDir()
    await using store = await open(laptop, [storeFs({ dir: lab }), localCache({ maxBytes: 350_000 })])
    for (const index of [0, 1, 2, 0, 3, 4]) {
      expect(await store.content.read(blobs[index]!)).toEqual(bytesOf(index, blobs[index]!.bytes))
      // File times must differ.
      await Bun.sleep(15)
    }
    const cache = join(laptop, "blob-cache")
    expect(blobs.map((blob) => existsSync(fileOf(cache, blob)))).toEqual([true, false, true, true, false])
    expect(readdirSync(join(cache, "blobs/incoming")).filter((name) => name.endsWith(".tmp"))).toEqual([])
    rmSync(join(lab, "blobs"), { recursive: true })
    expect(await store.content.read(blobs[3]!)).toEqual(bytesOf(3))
  })

  test("a damaged copy is fetched again, and damage from elsewhere is not kept", async () => {
    const { lab, blobs } = await labWith(1e5, 1e5)
    const [good, bad] = blobs as [Address, Address]
    const laptop = freshDir()
    const cache = join(laptop, "blob-cache")
    await using store = await open(laptop, [storeFs({ dir: lab }), localCache()])
    await store.content.read(good)
    writeFileSync(fileOf(cache, good), bytesOf(9))
    expect(await store.content.read(good)).toEqual(bytesOf(0))
    expect(await Bun.file(fileOf(cache, good)).bytes()).toEqual(bytesOf(0))
    writeFileSync(fileOf(lab, bad), bytesOf(9))
    await expect(store.content.read(bad)).rejects.toBeInstanceOf(BlobLost)
    expect(existsSync(fileOf(cache, bad))).toBe(false)
  })

  test("looking does not fill it, and a cache that cannot be written only misses", async () => {
    const { lab, blobs } = await labWith(3e6)
    const laptop = freshDir()
    await using looking = await open(laptop, [storeFs({ dir: lab }), localCache()], true)
    expect(await looking.content.read(blobs[0]!)).toHaveLength(3e6)
    expect(existsSync(laptop)).toBe(false)
    await using store = await open(laptop, [storeFs({ dir: lab }), localCache({ dir: join(lab, ".gitignore") })])
    expect(await store.content.read(blobs[0]!)).toHaveLength(3e6)
    expect(await store.content.read(await store.content.write([bytesOf(7)], new Map()))).toEqual(bytesOf(7))
  })
})

describe("upstream", () => {
  test("a laptop reuses the lab's results, keeps its own, and writes nothing there", async () => {
    const dir = freshDir()
    {
      await using lab = await openRig({ cells: [best, large], plugins: [storeFs({ dir })] })
      await lab.call(best)
      await lab.call(large)
    }
    const before = statSync(join(dir, "catalog.sqlite")).mtimeMs
    await using laptop = await openRig({ cells: [best, large], plugins: [upstream([storeFs({ dir })])] })
    expect(await (await laptop.call(large)).get("bytes")).toEqual(bytesOf(1))
    expect(laptop.lastRan()).toEqual([])
    await laptop.call(best, { specs: { maxK: 3 } })
    expect(laptop.lastRan()).toEqual(["fit k=3", "best maxK=3"])
    await laptop.call(best, { specs: { maxK: 3 }, set: { "clean.minMass": 1 } })
    expect(laptop.lastRan()).toContain("clean minMass=1")
    expect(await laptop.session.read(({ catalog }) => catalog.counts())).not.toHaveProperty(["test.large"])
    await laptop.session.close()
    expect(statSync(join(dir, "catalog.sqlite")).mtimeMs).toBe(before)
  })

  test("the lab's stored release serves a laptop that cannot reach the source", async () => {
    const dir = freshDir()
    const source = (release: () => string) =>
      resource({ name: "source", logicVersion: "1.0.0", onCodeChange: "ignore", release, make: () => ({ n: 5 }) })
    await using lab = await openRig({ cells: [source(() => "v1")], plugins: [storeFs({ dir })] })
    await lab.call("source")
    const unreachable = source(() => {
      throw new Error("offline")
    })
    await using laptop = await openRig({ cells: [unreachable], plugins: [upstream([storeFs({ dir })])] })
    expect(await (await laptop.call(unreachable, { freshness: "present" })).get("n")).toBe(5)
  })

  test("a damaged blob there is recomputed here, once", async () => {
    const dir = freshDir()
    await using lab = await openRig({ cells: [large], plugins: [storeFs({ dir })] })
    await lab.call(large)
    const [blob] = await lab.session.read(({ blobs }) => Array.fromAsync(blobs.list()))
    writeFileSync(fileOf(dir, blob!), bytesOf(9))
    await using laptop = await openRig({ cells: [large], plugins: [upstream([storeFs({ dir })])] })
    for (const ran of [["large n=1"], []]) {
      await laptop.reopen()
      expect(await (await laptop.call(large)).get("bytes")).toEqual(bytesOf(1))
      expect(laptop.lastRan()).toEqual(ran)
    }
  })
})

needs(["postgres"], "an upstream on PostgreSQL", ({ postgres }) => {
  test("is reused; when it is down that is an error, or a warning if it is optional", async () => {
    const options = freshSchema(postgres)
    const relay = await Relay.to(postgres)
    await using lab = await openRig({ cells: [large], plugins: [storePg(options)] })
    await lab.call(large)
    const theirs = [storePg({ ...options, url: relay.url, retryFor: "100ms" })]
    await using laptop = await openRig({ cells: [large], plugins: [upstream(theirs)] })
    expect(await (await laptop.call(large)).get("bytes")).toEqual(bytesOf(1))
    expect(laptop.lastRan()).toEqual([])

    relay[Symbol.dispose]()
    expect((await refusal(laptop.call(large))).message).toContain("is not answering")
    using warn = spyOn(console, "warn").mockImplementation(() => {})
    await laptop.reopen({ plugins: [upstream(theirs, { optional: true })] })
    await laptop.call(large)
    expect(laptop.lastRan()).toEqual(["large n=1"])
    expect(warn.mock.calls).toEqual([[expect.stringContaining("going on without an upstream store")]])
  }, 60_000)
})

describe("httpBlobs", () => {
  for (const ranges of [true, false]) {
    test(`a web folder ${ranges ? "with" : "without"} ranges serves blobs through errors and broken connections`, async () => {
      const { lab, blobs } = await labWith(1e5)
      const bytes = Buffer.alloc(6e6, "seventeen letters")
      await using writer = await open(lab, [])
      const big = await writer.content.write([bytes], new Map())
      let requests = 0
      await using server = Bun.serve({
        hostname: "127.0.0.1",
        port: 0,
        async fetch({ url, headers }) {
          if (headers.get("authorization") !== "hunter2") return new Response("", { status: 401 })
          if (requests++ === 0) return new Response("", { status: 503 })
          const file = Bun.file(join(lab, new URL(url).pathname))
          if (!(await file.exists())) return new Response("", { status: 404 })
          const from = ranges ? Number(/\d+/.exec(headers.get("range") ?? "0")) : 0
          return new Response((await file.bytes()).subarray(from), { status: from ? 206 : 200 })
        },
      })
      using relay = await Relay.to(server.url.origin)
      let moved = 0
      relay.passes = (piece) => {
        moved += piece.length
        return moved < 3e6 || moved - piece.length >= 3e6
      }
      const from = (authorization: string) =>
        upstream([httpBlobs({ url: `${relay.url}/blobs/?token=hunter3`, headers: { authorization } })])
      await using store = await open(freshDir(), [from("hunter2")])
      expect(bytes.equals(await store.content.read(big))).toBe(true)
      expect(requests).toBe(3)

      writeFileSync(fileOf(lab, blobs[0]!), bytesOf(9))
      await expect(store.content.read(blobs[0]!)).rejects.toThrow("is damaged")
      rmSync(fileOf(lab, blobs[0]!))
      await expect(store.content.read(blobs[0]!)).rejects.toThrow("is missing")
      await using stranger = await open(freshDir(), [from("hunter4")])
      expect((await refusal(stranger.content.read(big))).message).toMatch(/^(?!.*hunter).*denied access \(HTTP 401\)/s)
    })
  }
})
