import { expect, setDefaultTimeout, test } from "bun:test"
import { randomBytes } from "node:crypto"
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { cell, dyn, folder, rand, resource } from "@further/framework"
import { exportBundle, exportStore, gc, importBundle, listPins, verify } from "@further/framework/upkeep"
import { sha256 } from "@further/memo"
import { z } from "zod"
import { rigOf } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

setDefaultTimeout(60_000)

const NOISE = randomBytes(3_000_000)

function analysis({ online = true, version = "1.0.0", label = "a" } = {}) {
  const release = () => {
    if (!online) throw new Error("the source is out of reach")
    return "r1"
  }
  const raw = resource({ name: "raw", logicVersion: "1.0.0", release, make: () => ({ rows: [{ x: 1 }] }) })
  const site = cell({
    name: "site",
    logicVersion: version,
    specs: { k: z.number(), theme: z.string().default("light") },
    requires: { raw },
    make: ({ specs, scratch }) => {
      const dir = scratch()
      writeFileSync(join(dir, "noise.bin"), NOISE)
      writeFileSync(join(dir, "empty.txt"), "")
      writeFileSync(join(dir, "k.txt"), `${specs.k}`)
      return { pages: folder(dir), label }
    },
  })
  const draw = cell({ name: "draw", logicVersion: "1.0.0", specs: { seed: z.number() }, make: () => ({}) })
  const top = cell({
    name: "top",
    logicVersion: "1.0.0",
    requires: { site, draw },
    calls: () => ({ site: { k: dyn() }, draw: { seed: rand() } }),
    make: async ({ deps }) => ({ names: (await (await deps.site({ k: 3 })).get("pages")).names }),
  })
  return { cells: [top] }
}

async function exported(workspace: Workspace): Promise<string> {
  await using rig = await rigOf(analysis())
  await rig.call("top", { seed: "s1", set: { "site.theme": "dark" } })
  await rig.call("site", { specs: { k: 99 } })
  const report = await exportBundle(rig.session, "top", workspace.path("top.further"), {
    set: { "site.theme": "dark" },
  })
  expect(report).toMatchObject({ results: 4, releases: 1, warnings: [] })
  return report.path
}

test("a colleague gets every result without computing or asking the source", async () => {
  using workspace = new Workspace()
  const path = await exported(workspace)
  await using rig = await rigOf(analysis({ online: false }))
  const report = await importBundle(rig.session, path, { pin: true })
  expect(report).toMatchObject({ added: 4, otherCode: [], args: ["test.top", "site.theme=dark", "--seed=s1"] })
  const options = { lock: report.lock!, set: { "site.theme": "dark" } }
  expect(await (await rig.call("top", { ...options, seed: "s1" })).get("names")).toHaveLength(3)
  expect(rig.lastRan()).toEqual([])
  const pages = (await (await rig.call("site", { ...options, specs: { k: 3 } })).get("pages")) as {
    file(name: string): Promise<{ bytes(): Promise<Uint8Array> }>
  }
  expect(sha256(await (await pages.file("noise.bin")).bytes())).toBe(sha256(NOISE))
  await rig.call("raw", { freshness: "present" })
  expect(rig.lastRan()).toEqual([])
  expect(await listPins(rig.session)).toMatchObject([{ label: "test.top" }])
})

test("importing again adds nothing, and mends what was lost", async () => {
  using workspace = new Workspace()
  const path = await exported(workspace)
  await using rig = await rigOf(analysis())
  await importBundle(rig.session, path)
  await rig.session.write(({ blobs }) => blobs.delete([sha256(NOISE) as never]))
  expect((await verify(rig.session)).ok).toBe(false)
  expect(await importBundle(rig.session, path)).toMatchObject({ added: 0, conflicts: [] })
  expect(await verify(rig.session)).toMatchObject({ ok: true, results: 4 })
})

test("other code and other values are reported, and the store's own values stay", async () => {
  using workspace = new Workspace()
  const path = await exported(workspace)
  await using rig = await rigOf(analysis({ label: "mine" }))
  const own = { specs: { k: 3, theme: "dark" } }
  await rig.call("site", own)
  expect((await importBundle(rig.session, path)).conflicts).toMatchObject([{ cell: "test.site" }])
  expect(await (await rig.call("site", own)).get("label")).toBe("mine")
  await rig.reopen(analysis({ version: "2.0.0" }))
  expect((await importBundle(rig.session, path, { check: true })).otherCode).toEqual(["test.site"])
})

test("export replaces a bundle, and no other file", async () => {
  using workspace = new Workspace({ "n.txt": "3\n", "empty.further": "" })
  writeFileSync(workspace.path("data.gz"), Bun.gzipSync("a,b\n"))
  await Bun.Archive.write(workspace.path("other.tgz"), { "bundle.json": "{}" }, { compress: "gzip" })
  await using rig = await rigOf(analysis())
  await rig.call("top")
  for (const path of ["n.txt", "empty.further", "data.gz", "other.tgz"].map((name) => workspace.path(name))) {
    const before = readFileSync(path)
    await expect(exportBundle(rig.session, "top", path)).rejects.toThrow("exists and is not a bundle")
    await expect(exportStore(rig.session, path)).rejects.toThrow("exists and is not a bundle")
    expect(readFileSync(path)).toEqual(before)
  }
  const path = workspace.path("x.further")
  await exportStore(rig.session, path)
  const before = readFileSync(path)
  await exportBundle(rig.session, "top", path)
  expect(readFileSync(path).equals(before)).toBe(false)
})

test("export refuses what is not stored or was evicted, and leaves no file; a whole store goes without it", async () => {
  using workspace = new Workspace()
  const path = workspace.path("out/x.further")
  await using rig = await rigOf(analysis())
  await expect(exportBundle(rig.session, "top", path)).rejects.toThrow("is not stored")
  const { key } = await rig.call("top")
  await gc(rig.session, { only: ["site"], keepHistory: true, yes: true })
  await expect(exportBundle(rig.session, key, path)).rejects.toThrow("--force test.site")
  expect(readdirSync(workspace.path("out"))).toEqual([])
  await exportStore(rig.session, path)
  await using other = await rigOf(analysis())
  await importBundle(other.session, path)
  expect(await verify(other.session)).toMatchObject({ ok: true, results: 4, evicted: 1 })
})

type Entries = [name: string, bytes: Uint8Array][]

async function repacked(bundle: Uint8Array, change: (entries: Entries) => Entries): Promise<Uint8Array> {
  const files = await new Bun.Archive(bundle).files()
  const entries: Entries = await Promise.all([...files].map(async ([name, file]) => [name, await file.bytes()]))
  return Bun.gzipSync(await new Bun.Archive(Object.fromEntries(change(entries))).bytes())
}

const edited = (bytes: Uint8Array, from: string | RegExp, to: string) =>
  Buffer.from(Buffer.from(bytes).toString().replace(from, to))
const inHeader = (from: string | RegExp, to: string) => (entries: Entries) =>
  entries.with(0, ["bundle.json", edited(entries[0]![1], from, to)])
/** Edits the results, and renews the hashes that cover them. */
const inResults = (from: string | RegExp, to: string) => (entries: Entries) => {
  const bytes = edited(entries[1]![1], from, to)
  return inHeader(sha256(entries[1]![1]), sha256(bytes))(entries).with(1, [`records/${sha256(bytes)}.json`, bytes])
}

test("a damaged bundle is refused, and leaves nothing behind", async () => {
  using workspace = new Workspace()
  const sound = readFileSync(await exported(workspace))
  const flipped = (at: number) => Buffer.from(sound).fill(sound.at(at)! ^ 0xff, at, at + 1)
  const change = (how: (entries: Entries) => Entries) => repacked(sound, how)
  const bundles: [Uint8Array, string][] = [
    [new Uint8Array(), "cut short"],
    [Buffer.from("just some text"), "not a Further bundle"],
    [sound.subarray(0, sound.length / 2), "cut short"],
    [sound.subarray(0, -4), "cut short"],
    [flipped(sound.length >> 1), "is damaged"],
    [flipped(sound.length - 6), "is damaged"],
    [await change((entries) => entries.slice(1)), "not a Further bundle"],
    [await change((entries) => entries.slice(0, 2)), "results are missing"],
    [await change((entries) => entries.filter(([name]) => !name.endsWith(sha256(NOISE)))), "is missing"],
    [await change((entries) => entries.with(-1, [entries.at(-1)![0], Buffer.from("x")])), "does not match its hash"],
    [await change((entries) => entries.with(1, [entries[1]![0], edited(entries[1]![1], "dark", "pink")])), "hash"],
    [await change((entries) => [...entries, ["blobs/../../outside", Buffer.from("x")]]), "unexpected entry"],
    [await change(inResults("dark", "pink")), "does not match its key"],
    [await change(inResults(/"createdAt":\d+/, '"createdAt":"now"')), 'bad "createdAt"'],
    [await change(inHeader('"format": 1', '"format": 2')), "upgrade Further"],
    [await change(inHeader("--seed=s1", "--config=other.ts")), 'bad "args"'],
  ]
  await using rig = await rigOf(analysis())
  const path = workspace.path("bad.further")
  for (const [bytes, message] of bundles) {
    writeFileSync(path, bytes)
    await expect(importBundle(rig.session, path)).rejects.toThrow(message)
    expect(readdirSync(rig.session.storeDir)).toEqual([])
  }
  writeFileSync(path, await change((entries) => entries))
  expect((await importBundle(rig.session, path)).added).toBe(4)
})

test("the command that import prints works as it stands, and holds no opt", async () => {
  const code = {
    "further.config.ts": `import { cell, defineConfig, project, resource } from "@further/framework"
      import { z } from "zod"
      const raw = resource({ name: "raw", release: () => Bun.file("data.txt").text(), make: ({ release }) => ({ release }) })
      const fit = cell({ name: "fit", specs: { k: z.number(), title: z.string() }, opts: { token: z.string().default("") },
        requires: { raw }, make: ({ specs }) => ({ list: [specs.k] }) })
      export default defineConfig({ projects: [project({ name: "p", cells: [raw, fit] })] })`,
  }
  using mine = new Workspace({ ...code, "data.txt": "v1" })
  using theirs = new Workspace(code)
  const call = ["fit", "title=it's $HOME", "token=hunter2", "--vary", "k=1..3"]
  await mine.json("run", ...call)
  await mine.json("export", ...call)
  const path = mine.path("fit.further")
  expect(Buffer.from(Bun.gunzipSync(readFileSync(path))).includes("hunter2")).toBe(false)
  expect((await theirs.further("import", path, "--check")).code).toBe(0)
  expect(existsSync(theirs.path(".further"))).toBe(false)
  const command = (await theirs.further("import", path)).stdout.trim().split("\n").at(-1)
  const { stdout } = await theirs.spawn(["bash", "-c", `${command} --json`]).exit
  expect(JSON.parse(stdout)).toMatchObject({ computed: 0, cached: 3 })
})
