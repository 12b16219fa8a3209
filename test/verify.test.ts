import { expect, setDefaultTimeout, test } from "bun:test"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { cases, cell, dyn, folder, gather, incrementing, resource, skip, vary } from "@further/framework"
import type { Rig } from "@further/framework/testing"
import { gc, verify } from "@further/framework/upkeep"
import { type ContentHash, sha256, sourceOfChunks } from "@further/memo/internal"
import { z } from "zod"
import { rigOf } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

setDefaultTimeout(60_000)

const MEMBER = "m".repeat(30_000)
const raw = resource({ name: "raw", release: () => "r1", make: () => ({ text: "r".repeat(30_000) }) })
const site = cell({
  name: "site",
  requires: { raw },
  make: ({ scratch }) => {
    const dir = scratch()
    writeFileSync(join(dir, "page.txt"), MEMBER)
    return { pages: folder(dir), large: "x".repeat(30_000), small: [1, 2, 3] }
  },
})

const spoil = (rig: Rig, hash: string, small = false) =>
  rig.session.write(async ({ blobs, catalog }) => {
    const bytes = Buffer.from("spoilt")
    if (small) await catalog.commit({ smallBlobs: new Map([[hash as ContentHash, bytes]]) })
    else await blobs.put(hash as ContentHash, sourceOfChunks([bytes]))
  })

test("damage is found in large blobs, small blobs and a folder's files, and can be discarded", async () => {
  await using rig = await rigOf({ cells: [site] })
  const { blobs } = (await rig.call(site)).toJSON()
  expect(await verify(rig.session)).toMatchObject({ ok: true, results: 2, blobs: 5, damage: [] })
  await spoil(rig, blobs.large!.hash)
  await spoil(rig, blobs.small!.hash, true)
  await rig.session.write((store) => store.blobs.delete([sha256(MEMBER) as ContentHash]))
  const { ok, damage } = await verify(rig.session)
  expect(ok).toBe(false)
  expect(damage.map(({ contribution, state }) => `${contribution} ${state}`)).toEqual([
    "large damaged",
    "pages missing",
    "small damaged",
  ])
  expect((await verify(rig.session, { only: ["raw"] })).ok).toBe(true)
  expect((await verify(rig.session, { discard: true })).discarded).toHaveLength(3)
  expect(await verify(rig.session)).toMatchObject({ ok: true, evicted: 1 })
  expect(await (await rig.call(site)).get("small")).toEqual([1, 2, 3])
})

test("a damaged release is never discarded", async () => {
  await using rig = await rigOf({ cells: [raw] })
  await spoil(rig, (await rig.call(raw)).toJSON().blobs.text!.hash)
  expect(await verify(rig.session, { discard: true })).toMatchObject({ ok: false, damage: [{ release: "r1" }] })
})

test("an evicted value is no damage, but one lost after its repair is", async () => {
  await using rig = await rigOf({ cells: [site] })
  await rig.call(site)
  await gc(rig.session, { only: [site], keepHistory: true, yes: true })
  expect(await verify(rig.session)).toMatchObject({ ok: true, evicted: 1 })
  await Bun.sleep(2)
  const result = await rig.call(site)
  await result.get("large")
  await rig.session.write((store) => store.blobs.delete([result.toJSON().blobs.large!.hash as ContentHash]))
  expect(await verify(rig.session)).toMatchObject({ ok: false, evicted: 0 })
})

test("a row that no longer fits its key is damage", async () => {
  await using rig = await rigOf({ cells: [site] })
  await rig.call(site)
  await rig.session.write(async ({ catalog }) => {
    const [row] = await catalog.scan({ cell: "test.site", limit: 1 })
    await catalog.commit({ replacements: [{ ...row!, specs: '{"k":1}' }] })
  })
  expect((await verify(rig.session)).damage).toMatchObject([{ cell: "test.site", state: "altered" }])
})

test("cells of every kind come out the same, and nothing is stored", async () => {
  const live = cell({ name: "live", persist: false, make: () => ({ double: (x: number) => 2 * x }) })
  const leaf = cell({
    name: "leaf",
    specs: { k: z.number(), subject: z.string().default("a") },
    opts: { verbose: z.boolean().default(false) },
    requires: { live, raw },
    make: async ({ specs, deps, random }) => ({
      rows: [{ x: (await deps.live.get("double"))(specs.k), draw: random() }],
      length: (await deps.raw.get("text")).length,
    }),
  })
  const chain = incrementing({
    name: "chain",
    increments: 3,
    initial: () => ({ draws: [] as number[] }),
    make: ({ previous, random }) => ({ draws: [...previous.draws, random()] }),
  })
  const top = cell({
    name: "top",
    requires: { many: leaf, axis: leaf, late: leaf, none: leaf, chain },
    calls: () => ({
      many: cases([
        { k: 1, subject: "z" },
        { k: 2, subject: "z" },
      ]),
      late: { k: dyn(), verbose: dyn(), subject: "z" },
      none: skip({ length: 0 }),
      axis: gather("k"),
    }),
    make: async ({ deps }) => ({
      seen: [
        deps.many.map(({ specs }) => specs.k),
        deps.axis.map(({ axes }) => axes),
        await (await deps.late({ k: 9, verbose: true })).get("length"),
        await deps.none?.get("length"),
        await deps.chain.get("draws"),
      ],
    }),
  })
  await using rig = await rigOf({ cells: [top] })
  await rig.call(top, { set: { "top/axis.k": vary([4, 5]) } })
  const head = () => rig.session.read(({ catalog }) => catalog.head())
  const before = await head()
  const report = await verify(rig.session, { recompute: true, sample: Number.POSITIVE_INFINITY })
  expect(report.recomputed.map(({ outcome, detail }) => outcome + detail)).toEqual(Array(9).fill("same"))
  expect(await head()).toBe(before)
  expect((await verify(rig.session, { recompute: true, sample: 1 })).recomputed).toHaveLength(3)
})

test("only the cells that are not reproducible are named", async () => {
  let calls = 0
  const noisy = cell({ name: "noisy", make: () => ({ fixed: 1, list: [Math.random()] }) })
  const sound = cell({
    name: "sound",
    requires: { noisy },
    make: async ({ deps }) => ({ first: (await deps.noisy.get("list"))[0] }),
  })
  const echo = cell({ name: "echo", specs: { x: z.number() }, make: ({ specs }) => ({ x: specs.x }) })
  const strays = cell({
    name: "strays",
    requires: { echo },
    calls: () => ({ echo: { x: dyn() } }),
    make: async ({ deps }) => ({ ok: Boolean(await deps.echo({ x: calls++ }).catch(() => true)) }),
  })
  const secret = cell({ name: "secret", opts: { token: z.string() }, make: () => ({}) })
  await using rig = await rigOf({ cells: [sound, strays, secret] })
  for (const root of ["sound", "strays"]) await rig.call(root)
  await rig.call(secret, { opts: { token: "t" } })
  const { irreproducible, recomputed } = await verify(rig.session, { recompute: true })
  expect(irreproducible).toEqual(["test.noisy", "test.strays"])
  expect(recomputed[0]!.contributions).toEqual(["list"])
  expect(recomputed.at(-1)).toMatchObject({ cell: "test.secret", outcome: "skipped" })
  const given = await verify(rig.session, { only: [secret], recompute: true, opts: { token: "t" } })
  expect(given.recomputed).toMatchObject([{ outcome: "same" }])

  await Bun.sleep(2)
  await rig.call(noisy, { force: noisy })
  expect((await verify(rig.session, { only: [sound], recompute: true })).ok).toBe(true)
})

test("the command exits with 1 and says what to do", async () => {
  using workspace = new Workspace({
    "further.config.ts": `import { cell, defineConfig, project } from "@further/framework"
      const noisy = cell({ name: "noisy", make: () => ({ x: Math.random(), pad: "x".repeat(30000) }) })
      export default defineConfig({ projects: [project({ name: "p", cells: [noisy] })] })`,
  })
  const run = await workspace.json<{ results: { blobs: { pad: { hash: string } } }[] }>("run", "noisy")
  expect((await workspace.further("verify")).code).toBe(0)
  expect(await workspace.further("verify", "--recompute")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("not reproducible: p.noisy"),
  })
  const { hash } = run.results[0]!.blobs.pad
  workspace.write({ [`.further/blobs/${hash.slice(0, 2)}/${hash}`]: "spoilt" })
  expect(await workspace.further("verify")).toMatchObject({ code: 1, stdout: expect.stringContaining("--discard") })
})
