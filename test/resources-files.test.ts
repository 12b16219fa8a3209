import { expect, setDefaultTimeout, spyOn, test } from "bun:test"
import * as fs from "node:fs"
import { join } from "node:path"
import { type Cell, defineAdapter, fileResource, folderResource, tableResource } from "@further/framework"
import { adapterSuite } from "@further/framework/testing"
import { z } from "zod"
import { isSettled, stampOf } from "../packages/resource/src/disk/stat-cache.ts"
import { refusal, rigOf } from "./support/rig.ts"
import { until, Workspace } from "./support/workspace.ts"

setDefaultTimeout(60_000)

const onDisk = (dir: string, before = "") => ({
  write: (word: string) => Bun.write(join(dir, "data/word.csv"), before + word),
  remove: () => fs.rmSync(join(dir, "data"), { recursive: true }),
})

adapterSuite("fileResource", (dir) => ({
  ...onDisk(dir),
  cell: fileResource({ name: "raw", path: "data/word.csv" }),
  read: async (result) => (await result.get("file")).text(),
}))

adapterSuite("tableResource", (dir) => ({
  ...onDisk(dir, "word\n"),
  cell: tableResource({ name: "raw", path: "data/word.csv" }),
  read: async (result) => (await result.get("table")).get(0)!.word,
}))

for (const path of ["data", "data/*.csv"]) {
  adapterSuite(`folderResource of ${path}`, (dir) => ({
    ...onDisk(dir),
    cell: folderResource({ name: "raw", path }),
    read: async (result) => (await (await result.get("folder")).file("word.csv")).text(),
  }))
}

adapterSuite("a user's adapter, which leaves the second check to the engine,", () => {
  const shelves = new Map<string, string>()
  const shelfResource = defineAdapter({
    specs: { shelf: z.string() },
    opts: { token: z.string() },
    release: ({ specs, opts }) =>
      (opts.token === "hush" && shelves.get(specs.shelf)) || Promise.reject(new Error("no")),
    make: ({ specs }) => ({ word: shelves.get(specs.shelf) }),
  })
  return {
    cell: shelfResource({ name: "raw", shelf: "top", token: "hush" }),
    secrets: ["hush"],
    write: (word) => shelves.set("top", word),
    read: (result) => result.get("word"),
    remove: () => shelves.clear(),
  }
})

const PAST = new Date("2020-01-01")
const settled = (path: string) => until(() => isSettled(stampOf(fs.statSync(path)), Date.now()), "the file to settle")

/** The files under a folder that are opened while something runs. */
async function opened(dir: string, action: () => Promise<unknown>): Promise<string[]> {
  using spy = spyOn(fs, "openSync")
  await action()
  return spy.mock.calls.flatMap(([path]) => (`${path}`.startsWith(dir) ? `${path}`.slice(dir.length + 1) : []))
}

test.each([
  ["a file", fileResource({ name: "raw", path: "data/a.txt" })],
  ["a folder", folderResource({ name: "raw", path: "data" })],
] as [string, Cell][])("%s is known by its content, and read only when its stamp changes", async (_, raw) => {
  using folder = new Workspace({ "data/b.txt": "other", "data/a.txt": "alpha" })
  const path = folder.path("data/a.txt")
  await using rig = await rigOf({ cells: [raw], dir: folder.dir })
  const after = async (change: () => unknown) => {
    change()
    await settled(path)
    const read = await opened(folder.dir, () => rig.call(raw))
    return { ran: rig.lastRan().length > 0, first: read[0] }
  }
  const backdated = (target: string, text: string) => {
    fs.writeFileSync(target, text)
    fs.utimesSync(target, PAST, PAST)
  }
  await after(() => backdated(path, "alpha"))
  expect(await after(() => {})).toEqual({ ran: false, first: undefined })
  expect(await after(() => backdated(path, "bravo"))).toEqual({ ran: true, first: "data/a.txt" })
  const swap = () => {
    backdated(folder.path("new"), "gamma")
    fs.renameSync(folder.path("new"), path)
  }
  expect(await after(swap)).toEqual({ ran: true, first: "data/a.txt" })
  expect(await after(() => fs.utimesSync(path, new Date(), new Date()))).toEqual({ ran: false, first: "data/a.txt" })

  using clone = new Workspace({ "data/a.txt": "gamma", "data/b.txt": "other", "data/.DS_Store": "litter" })
  await rig.reopen({ dir: clone.dir })
  await rig.call(raw)
  expect(rig.lastRan()).toEqual([])
})

test("a stamp is not trusted within the tick in which it was made", () => {
  const now = 1_700_000_000_000
  expect([5.5, 60.5].map((age) => isSettled([1, 1, 0.5, now - age], now))).toEqual([false, true])
  expect([2000, 4000].map((age) => isSettled([1, 1, now - age, now - age], now))).toEqual([false, true])
  expect(isSettled([1, 1, 0.5, now + 9000.5], now)).toBe(false)
})

test("a damaged stat cache is ignored", async () => {
  using folder = new Workspace({ "a.txt": "alpha" })
  await settled(folder.path("a.txt"))
  const context = {
    specs: { path: "a.txt" },
    opts: {},
    dir: folder.dir,
    cacheDir: folder.path("cache"),
    readOnly: false,
  }
  const release = () =>
    fileResource({ name: "raw" }).resource!.release({ ...context, signal: new AbortController().signal })
  const hash = (await release()) as string
  const entry = folder.path(`cache/stat/${fs.readdirSync(folder.path("cache/stat"))[0]}`)
  fs.writeFileSync(entry, fs.readFileSync(entry, "utf8").replace(hash, "0".repeat(64)))
  expect(await release()).toBe(Bun.SHA256.hash("alpha", "hex"))
})

test("a folder or a glob gives the files that it names, and sees them come, go and move", async () => {
  const names = ["d/a.csv", "d/.hidden.csv", "d/sub/b.csv", "d/sub/c.txt", "d/tmp/x.csv", "runs [old]/r.csv"]
  using folder = new Workspace(Object.fromEntries(names.map((name) => [name, name])))
  fs.symlinkSync(folder.path("d/a.csv"), folder.path("d/link.csv"))
  const raw = folderResource({ name: "raw", ignore: ["tmp"] })
  await using rig = await rigOf({ cells: [raw], dir: folder.dir })
  const namesIn = async (path: string) => (await (await rig.call(raw, { specs: { path } })).get("folder")).names
  expect(await namesIn("d")).toEqual([".hidden.csv", "a.csv", "link.csv", "sub/b.csv", "sub/c.txt"])
  expect(await namesIn("d/*.csv")).toEqual(["a.csv", "link.csv"])
  expect(await namesIn("d/*/*.{txt,tsv}")).toEqual(["sub/c.txt"])
  expect(await namesIn("runs [old]")).toEqual(["r.csv"])
  expect(await namesIn(folder.path("d/**/*.csv"))).toEqual(["a.csv", "link.csv", "sub/b.csv"])

  folder.write({ "d/sub/c.txt": "not matched" })
  await namesIn("d/**/*.csv")
  expect(rig.lastRan()).toEqual([])
  fs.renameSync(folder.path("d/sub/b.csv"), folder.path("d/sub/z.csv"))
  expect(await namesIn("d/**/*.csv")).toEqual(["a.csv", "link.csv", "sub/z.csv"])

  expect((await refusal(namesIn("d/*.xlsx"))).message).toContain("no file matches")
  expect((await refusal(namesIn("d/a.csv"))).message).toContain("use fileResource")
  fs.rmSync(folder.path("d/a.csv"))
  expect((await refusal(namesIn("d"))).message).toContain("link.csv is a link to nothing")
  fs.symlinkSync(folder.path("d/sub"), folder.path("d/sub/loop"))
  expect((await refusal(namesIn("d/sub"))).message).toContain("links to a folder above itself")
})

test("the path is a spec, options of reading are identity, and notes go to the log", async () => {
  using folder = new Workspace({ "a.csv": "Title\nx,y\n1,2\n", "b.csv": "x\n3\n" })
  const raw = tableResource({ name: "raw", path: "./a.csv", description: "rows", retries: 1, timeout: "1m" })
  await using rig = await rigOf({ cells: [raw], dir: folder.dir })
  expect((await rig.call(raw)).specs).toEqual({ path: "a.csv" })
  expect(JSON.stringify(rig.events.filter(({ type }) => type === "log"))).toContain("a.csv: the header is line 2")
  expect((await (await rig.call(raw, { specs: { path: "b.csv" } })).get("table")).get(0)!.x).toBe(3)
  expect((await refusal(rig.call(raw, { specs: { path: "b.cvs" } }))).message).toMatch(
    /there is no file.*did you mean "b.csv"/s,
  )

  const asText = tableResource({ name: "raw", path: "a.csv", types: { x: "string" } })
  await rig.reopen({ cells: [asText] })
  expect((await (await rig.call(asText)).get("table")).get(0)!.x).toBe("1")
})

test("a user's adapter reruns when its code changes, and a cached run loads no parser", async () => {
  const adapter = (factor: number) => `
    import { defineAdapter } from "@further/framework"
    const scale = (n: number) => n * ${factor}
    export const mine = defineAdapter({ release: () => "1", make: () => ({ n: scale(2) }) })`
  using folder = new Workspace({
    "a.csv": "x\n1\n",
    "adapter.ts": adapter(1),
    "further.config.ts": `
      import { defineConfig, project, tableResource } from "@further/framework"
      import { mine } from "./adapter.ts"
      process.on("exit", () => console.error(Object.keys(require.cache).filter((path) => /csv-parse|apache-arrow|xlsx/.test(path)).length, "loaded"))
      const cells = [mine({ name: "own" }), tableResource({ name: "raw", path: "a.csv" })]
      export default defineConfig({ projects: [project({ name: "p", cells })] })`,
  })
  const own = async () => (await folder.json<{ results: { recorded: object }[] }>("run", "own")).results[0]!.recorded
  expect(await own()).toEqual({ n: 2 })
  folder.write({ "adapter.ts": adapter(3) })
  expect(await own()).toEqual({ n: 6 })
  expect((await folder.further("run", "raw")).stderr).toMatch(/^[1-9]\d* loaded/m)
  expect((await folder.further("run", "raw")).stderr).toMatch(/^0 loaded/m)
})

test("the conformance suite catches careless adapters", async () => {
  using folder = new Workspace({
    "careless.test.ts": `
      import { defineAdapter } from "@further/framework"
      import { adapterSuite } from "@further/framework/testing"
      const flaws = {
        "by size": (word) => String(word.length),
        trusting: (word) => word,
        leaky: (word) => word + "hush",
      }
      for (const [name, releaseOf] of Object.entries(flaws)) adapterSuite(name, () => {
        let word
        const adapter = defineAdapter({ checksOwnRelease: true, release: () => releaseOf(word), make: () => ({ word }) })
        const read = (result) => result.get("word")
        return { cell: adapter({ name: "raw" }), secrets: ["hush"], write: (next) => (word = next), read, remove() {} }
      })`,
  })
  const { stderr } = await folder.spawn([process.execPath, "test", "./careless.test.ts"]).exit
  for (const failure of ["by size.*every edit", "trusting.*between the check", "trusting.*is gone", "leaky.*secrets"])
    expect(stderr).toMatch(new RegExp(`^\\(fail\\) ${failure}`, "m"))
})
