import { expect, setDefaultTimeout, test } from "bun:test"
import { existsSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { cell, folder, resource } from "@further/framework"
import type { Rig } from "@further/framework/testing"
import { type GcReport, gc, listPins, pin, unpin, type VerifyReport, verify } from "@further/framework/upkeep"
import { type ContentHash, sha256, sourceOfChunks } from "@further/memo/internal"
import { z } from "zod"
import { rigOf } from "./support/rig.ts"
import { until, Workspace } from "./support/workspace.ts"

setDefaultTimeout(120_000)

const DAY = 86_400_000

function analysis(version = "1.0.0") {
  const raw = resource({ name: "raw", release: () => "r1", make: () => ({ text: "r".repeat(20_000) }) })
  const mid = cell({
    name: "mid",
    logicVersion: version,
    specs: { k: z.number() },
    requires: { raw },
    make: ({ specs }) => ({ text: `${version} ${specs.k}`.padEnd(100_000), list: [version, specs.k] }),
  })
  const top = cell({
    name: "top",
    logicVersion: "1.0.0",
    requires: { mid },
    make: async ({ deps }) => ({ length: (await deps.mid.get("text")).length }),
  })
  return { cells: [top] }
}

const at = (k: number) => ({ set: { "mid.k": k } })
const counts = (rig: Rig) => rig.session.read(({ catalog }) => catalog.counts())
const putOrphan = (rig: Rig, text: string) =>
  rig.session.write(({ blobs }) => blobs.put(sha256(text) as ContentHash, sourceOfChunks([Buffer.from(text)])))

test("a preview changes nothing, and says what going ahead then does", async () => {
  await using rig = await rigOf(analysis())
  await rig.call("top", at(1))
  await putOrphan(rig, "truncated")
  const preview = await gc(rig.session, { olderThan: 0 })
  expect(preview).toMatchObject({ results: 2, blobs: 3, unreferenced: { blobs: 1 }, kept: { releases: 1 } })
  expect(await gc(rig.session, { olderThan: 0, yes: true })).toEqual({ ...preview, done: true })
  expect(await counts(rig)).toEqual({ "test.raw": 1 })
  expect(await gc(rig.session)).toMatchObject({ blobs: 0, remaining: { bytes: 20_002 } })
})

test("age counts from the last use, which reaches all that is beneath", async () => {
  await using rig = await rigOf({ ...analysis(), now: () => Date.now() - 40 * DAY })
  for (const k of [1, 2]) await rig.call("top", at(k))
  await rig.reopen({ now: Date.now })
  await rig.call("top", at(1))
  expect((await gc(rig.session, { olderThan: "30d", yes: true })).results).toBe(2)
  await rig.call("mid", at(1))
  expect(rig.lastRan()).toEqual([])
  await rig.call("mid", at(2))
  expect(rig.lastRan()).toEqual(["mid k=2"])
})

test("by size, the least recently used go until the rest fit", async () => {
  let clock = Date.now() - DAY
  await using rig = await rigOf({ ...analysis(), now: () => clock++ })
  for (const k of [1, 2, 3, 1]) await rig.call("mid", at(k))
  const { results, remaining } = await gc(rig.session, { maxSize: "230kB", yes: true })
  expect([results, remaining.overLimit]).toEqual([1, 0])
  expect((await rig.plan("mid", at(2))).toRun).toBe(1)
  expect((await gc(rig.session, { maxSize: 0 })).remaining.overLimit).toBe(20_002)
  await expect(gc(rig.session, { maxSize: "lots" })).rejects.toThrow("is not a size")
})

test("old versions go with what stands on them, but another config's results stay", async () => {
  await using rig = await rigOf(analysis())
  await rig.call("top", at(1))
  await rig.reopen(analysis("2.0.0"))
  await rig.call("top", at(1))
  await rig.session.write(async ({ catalog }) => {
    const [row] = await catalog.scan({ cell: "test.top", limit: 1 })
    await catalog.commit({ results: [{ ...row!, key: sha256("") as never, cell: "other.top", deps: "{}" }] })
  })
  await gc(rig.session, { oldVersions: true, yes: true })
  expect(await counts(rig)).toEqual({ "test.raw": 1, "test.mid": 1, "test.top": 1, "other.top": 1 })
  expect((await rig.plan("top", at(1))).toRun).toBe(0)
})

test("a cell whose identity cannot be looked up has no old versions", async () => {
  let down = false
  const constants = async () => {
    if (down) throw new Error("the tool is not installed")
    return "1.2"
  }
  await using rig = await rigOf({ cells: [cell({ name: "tool", constants, make: () => ({}) })] })
  await rig.call("tool")
  down = true
  expect((await gc(rig.session, { oldVersions: true })).results).toBe(0)
})

test("pins and releases stay until they are named", async () => {
  await using rig = await rigOf(analysis())
  await expect(pin(rig.session, "top", at(1))).rejects.toThrow("is not stored")
  for (const k of [1, 2]) await rig.call("top", at(k))
  const [pinned] = await pin(rig.session, "top", { ...at(1), note: "figure 2" })
  await gc(rig.session, { olderThan: 0, maxSize: 0, yes: true })
  await gc(rig.session, { only: ["top", "mid", "raw"], yes: true })
  expect(await verify(rig.session)).toMatchObject({ ok: true, results: 3, evicted: 0 })
  expect(await listPins(rig.session)).toMatchObject([{ label: "test.top", note: "figure 2" }])

  await unpin(rig.session, "top", at(1))
  await expect(unpin(rig.session, pinned!.key)).rejects.toThrow("not pinned")
  await pin(rig.session, pinned!.key.slice(0, 10))
  await gc(rig.session, { only: [pinned!.key], yes: true })
  expect(await listPins(rig.session)).toEqual([])
  await gc(rig.session, { olderThan: 0, yes: true })
  expect(await counts(rig)).toEqual({ "test.raw": 1 })
  expect((await gc(rig.session, { only: ["raw"], yes: true })).remaining).toMatchObject({ results: 0, bytes: 0 })
})

test("eviction keeps the history, and a value comes back when it is read", async () => {
  await using rig = await rigOf(analysis())
  await rig.call("top", at(1))
  const { remaining } = await gc(rig.session, { olderThan: 0, keepHistory: true, yes: true })
  expect(remaining).toMatchObject({ results: 3, bytes: 20_002 })
  const mid = await rig.call("mid", at(1))
  expect(rig.lastRan()).toEqual([])
  expect(await mid.get("list")).toEqual(["1.0.0", 1])
  expect(rig.lastRan()).toEqual(["mid k=1"])
})

test("a file that two folders share stays with the one that is kept", async () => {
  const site = cell({
    name: "site",
    specs: { k: z.number() },
    make: ({ specs, scratch }) => {
      const dir = scratch()
      writeFileSync(join(dir, "shared"), "s".repeat(30_000))
      writeFileSync(join(dir, "own"), `${specs.k}`)
      return { pages: folder(dir) }
    },
  })
  await using rig = await rigOf({ cells: [site] })
  const { key } = await rig.call(site, { specs: { k: 1 } })
  await rig.call(site, { specs: { k: 2 } })
  expect((await gc(rig.session, { only: [key], yes: true })).blobs).toBe(2)
  expect(await verify(rig.session)).toMatchObject({ ok: true, blobs: 3 })
})

test("a blob without a row stays while a call is running, and goes once none is", async () => {
  const [started, finish] = [Promise.withResolvers<void>(), Promise.withResolvers<object>()]
  const slow = cell({
    name: "slow",
    make: () => {
      started.resolve()
      return finish.promise.then(() => ({}))
    },
  })
  await using rig = await rigOf({ cells: [slow] })
  const running = rig.call(slow)
  await started.promise
  await putOrphan(rig, "o".repeat(20_000))
  expect(await gc(rig.session, { yes: true })).toMatchObject({ blobs: 0, runningCalls: 1 })
  finish.resolve({})
  await running
  expect(await gc(rig.session, { yes: true })).toMatchObject({ blobs: 1, runningCalls: 0 })
})

const config = (plugins = "") => `import { existsSync } from "node:fs"
  import { cell, defineConfig, project, range, vary } from "@further/framework"
  import { z } from "zod"
  const part = cell({ name: "part", logicVersion: "1.0.0", specs: { k: z.number() }, make: async ({ specs }) => {
    while (process.env.HOLD && specs.k === 150 && !existsSync("go")) await Bun.sleep(5)
    if (process.env.HOLD) await Bun.sleep(20)
    return { text: String(specs.k).padEnd(20000), list: [specs.k] }
  } })
  const sum = cell({ name: "sum", logicVersion: "1.0.0", specs: { n: z.number() }, requires: { parts: part },
    calls: ({ specs }) => ({ parts: { k: vary(range(1, specs.n)) } }),
    make: async ({ deps }) => {
      let total = 0
      for (const each of deps.parts) total += Number(await each.get("text")) + (await each.get("list"))[0]
      return { total }
    } })
  export default defineConfig({ projects: [project({ name: "p", cells: [part, sum] })], plugins: [${plugins}] })`

type Run = { computed: number; results: { recorded: { total: number } }[] }

test("gc, run again and again against a live sweep, harms nothing", async () => {
  using workspace = new Workspace({ "further.config.ts": config() })
  await workspace.json("run", "sum", "n=40")
  const { child, exit } = workspace.start(["run", "sum", "n=300", "--json"], { HOLD: "1" })
  const reports: GcReport[] = []
  await until(async () => (await workspace.json<GcReport>("gc")).runningCalls === 1, "the sweep")
  while (child.exitCode === null) {
    reports.push(await workspace.json<GcReport>("gc", "--older-than", "0s", "--yes"))
    if (reports.length === 2) workspace.write({ go: "" })
  }
  const { code, stdout } = await exit
  expect(code).toBe(0)
  expect((JSON.parse(stdout) as Run).results[0]!.recorded.total).toBe(300 * 301)
  expect(reports[0]).toMatchObject({ runningCalls: 1, results: 41 })
  expect((await workspace.json<VerifyReport>("verify")).damage).toEqual([])
})

const KILLERS = {
  "after dropping rows": `wrapCatalog: (catalog) => dying(catalog, "remove", (own, removal) => own(removal))`,
  "amid the blobs": `wrapBlobs: (blobs) => dying(blobs, "delete", (own, hashes) => own(hashes.slice(0, 10)))`,
}

test.each([
  ["after dropping rows", []],
  ["amid the blobs", []],
  ["amid the blobs", ["--keep-history"]],
] as const)("gc killed %s %j leaves a sound store, and the next one finishes", async (when, flags) => {
  const dying = `\nfunction dying(service, method, first) {
    const own = service[method].bind(service)
    if (process.env.DIE) service[method] = async (given) => { await first(own, given); process.kill(process.pid, "SIGKILL") }
    return service
  }`
  using workspace = new Workspace({ "further.config.ts": config(`{ name: "killer", ${KILLERS[when]} }`) + dying })
  await workspace.json("run", "sum", "n=30")
  await workspace.json("run", "sum", "n=5")
  await workspace.json("pin", "sum", "n=5")
  const args = ["gc", "--older-than", "0s", "--yes", ...flags]
  const { child, exit } = workspace.start(args, { DIE: "1" })
  await exit
  expect(child.signalCode).toBe("SIGKILL")
  expect((await workspace.json<VerifyReport>("verify")).ok).toBe(true)
  await workspace.json(...args)
  expect(await workspace.json<GcReport>("gc")).toMatchObject({ blobs: 0, remaining: { bytes: 5 * (20_002 + 3) } })
  expect((await workspace.json<Run>("run", "sum", "n=5")).computed).toBe(0)
  expect((await workspace.json<Run>("run", "sum", "n=31")).results[0]!.recorded.total).toBe(31 * 32)
})

test("a preview makes no store", async () => {
  using workspace = new Workspace({ "further.config.ts": config() })
  expect((await workspace.further("gc", "--old-versions")).stdout).toContain("Nothing to collect")
  expect(existsSync(workspace.path(".further"))).toBe(false)
})
