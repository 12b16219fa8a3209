import { expect, test } from "bun:test"
import { existsSync, readdirSync, writeFileSync } from "node:fs"
import { storeFs } from "@further/framework/store-fs"
import { copyStore } from "@further/framework/store-share"
import { openStore, type Store } from "@further/session/internal"
import { log, run } from "../packages/testing/src/catalog-suite-rows.ts"
import { freshPrefix, freshSchema, makeBucket } from "./support/backend-servers.ts"
import { needs } from "./support/needs.ts"
import { Workspace } from "./support/workspace.ts"

const PROJECT = `import { writeFileSync } from "node:fs"
import { cell, folder, project, range, resource, vary } from "@further/framework"
import { z } from "zod"
const source = resource({ name: "source", release: () => "v1", make: ({ scratch }) => {
  const dir = scratch()
  writeFileSync(dir + "/large.txt", "x".repeat(50_000))
  writeFileSync(dir + "/small.txt", "7")
  return { files: folder(dir) }
} })
const step = cell({ name: "step", specs: { n: z.number() }, requires: { source }, make: ({ specs: { n }, log }) => {
  log("step\\0", n)
  if (n < 0) throw new Error("negative")
  return { bytes: new Uint8Array(n * 5000).fill(n) }
} })
const total = cell({
  name: "total",
  specs: { again: z.number().default(0) },
  requires: { step, source },
  calls: () => ({ step: { n: vary(range(1, 12)) } }),
  make: async ({ deps }) => {
    let sum = (await (await (await deps.source.get("files")).file("large.txt")).text()).length
    for (const step of deps.step) sum += (await step.get("bytes"))[0]
    return { sum }
  },
})
export const projects = [project({ name: "p", cells: [source, step, total] })]`

const configWith = (rest: string) => `import { defineConfig } from "@further/framework"
import { storePg } from "@further/framework/store-pg"
import { storeS3 } from "@further/framework/store-s3"
import { projects } from "./project.ts"
export default defineConfig({ projects, ${rest} })`

async function laptop(): Promise<Workspace> {
  const folder = new Workspace({
    "project.ts": PROJECT,
    "further.config.ts": configWith(""),
    "back.config.ts": configWith('storeDir: "back"'),
  })
  await folder.json("run", "total")
  await folder.further("run", "step", "n=-1")
  await folder.further("pin", "total")
  return folder
}

async function open(dir: string) {
  const store = await openStore([storeFs()], { dir, storeDir: dir, readOnly: false })
  return { ...store, [Symbol.asyncDispose]: store.close }
}

async function historyOf({ catalog, blobs }: Store) {
  const tables = ["definitions", "runs", "failures", "logs", "sightings", "pins"] as const
  const listed = [...(await Array.fromAsync(blobs.list())), ...(await Array.fromAsync(catalog.listSmallBlobs()))]
  return {
    results: (await catalog.scan({ limit: 999 })).map(({ seq: _, ...row }) => row),
    blobs: listed.map(({ hash }) => hash).sort(),
    ...Object.fromEntries(await Promise.all(tables.map(async (table) => [table, await catalog.read(table)]))),
  }
}

needs(["postgres", "s3"], "store copy", ({ postgres, s3 }) => {
  test("from a laptop to PostgreSQL and S3, and back, keeps the whole history and every hit", async () => {
    await makeBucket(s3)
    using folder = await laptop()
    const plugins = `storePg(${JSON.stringify(freshSchema(postgres))}), storeS3(${JSON.stringify(freshPrefix(s3))})`
    folder.write({ "lab.config.ts": configWith(`storeDir: "lab", plugins: [${plugins}]`) })
    expect(await folder.json("store", "copy", "--to", "lab.config.ts")).toMatchObject({
      results: 14,
      runs: 2,
      blobs: 15,
    })
    expect((await folder.further("store", "copy", "--to", "lab.config.ts")).stdout).toStartWith(
      "Copied 0 results, 0 runs and 0 blobs",
    )
    await folder.json("store", "copy", "--config", "lab.config.ts", "--to", "back")
    {
      await using original = await open(folder.path(".further"))
      await using back = await open(folder.path("back"))
      const history = await historyOf(original)
      expect(Object.values(history).every((rows) => rows.length > 0)).toBe(true)
      expect(await historyOf(back)).toEqual(history)
    }
    for (const config of ["lab.config.ts", "back.config.ts"]) {
      expect(await folder.json("run", "total", "--config", config)).toMatchObject({ computed: 0 })
      const reading = await folder.json("run", "total", "again=1", "--config", config)
      expect(reading).toMatchObject({ computed: 1, results: [{ recorded: { sum: 50_078 } }] })
    }
  }, 180_000)
})

test("a copy that is stopped after each step leaves no result without its blobs, and adds nothing twice", async () => {
  using folder = await laptop()
  await using from = await open(folder.path(".further"))
  await using to = await open(folder.path("back"))
  const whole = await historyOf(from)
  let stops = 0
  for (let finished = false; !finished; stops++) {
    const stop = new AbortController()
    const onProgress = ({ results, runs, blobs }) => results + runs + blobs > 0 && stop.abort()
    finished = await copyStore(from, to, { onProgress, signal: stop.signal }).then(
      () => true,
      () => !stop.signal.aborted,
    )
    const { results, blobs } = await historyOf(to)
    if (results.length > 0) expect(blobs).toEqual(whole.blobs)
  }
  expect(stops).toBeGreaterThan(4)
  expect(await historyOf(to)).toEqual(whole)
}, 120_000)

test("a run that was copied while it ran is completed by the next copy", async () => {
  using folder = new Workspace()
  await using from = await open(folder.path("from"))
  await using to = await open(folder.path("to"))
  await from.catalog.commit({ runs: [run("r")], logs: [log("one")] })
  await copyStore(from, to)
  await from.catalog.commit({ runs: [run("r", { status: "succeeded" })], logs: [log("two")] })
  await copyStore(from, to)
  expect(await historyOf(to)).toEqual(await historyOf(from))
})

test("a damaged blob is left out and reported, and a wrong place is refused", async () => {
  using folder = await laptop()
  const blob = readdirSync(folder.path(".further/blobs"), { recursive: true }).find((name) =>
    /[0-9a-f]{64}/.test(`${name}`),
  )
  writeFileSync(folder.path(`.further/blobs/${blob}`), "x".repeat(20_000))
  const copied = await folder.further("store", "copy", "--to", "back")
  expect(copied).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("14 results"),
    stderr: expect.stringContaining("1 damaged blob"),
  })
  expect(existsSync(folder.path(`back/blobs/${blob}`))).toBe(false)

  const refusals = {
    "there is no store at": ["copy", "--from", "nowhere"],
    "a new folder": ["copy", "--to", "."],
    "not named by a URL": ["copy", "--to", "postgres://me:hunter2@127.0.0.1/db"],
    "name the other store": ["copy"],
    'did you mean "copy"': ["cpy"],
  }
  for (const [words, args] of Object.entries(refusals)) {
    const { code, stderr } = await folder.further("store", ...args)
    expect([code, stderr]).toEqual([2, expect.stringContaining(words)])
    expect(stderr).not.toContain("hunter2")
  }
}, 120_000)
