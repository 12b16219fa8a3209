import { expect, test } from "bun:test"
import { cell, dyn, range, resource, skip, vary } from "@further/framework"
import { openRig } from "@further/framework/testing"
import { NO_CODECS } from "@further/params/internal"
import { performJob, performNode } from "@further/session"
import { z } from "zod"

const steady = { logicVersion: "1", onCodeChange: "ignore" }
const feed = resource({
  name: "feed",
  ...steady,
  specs: { note: z.number().default(0) },
  release: () => "r1",
  make: () => ({ n: 1 }),
})
const source = cell({ name: "source", ...steady, requires: { feed }, make: () => ({ list: [1, 2] }) })
const part = cell({
  name: "part",
  ...steady,
  specs: { n: z.number() },
  requires: { source, off: source },
  calls: () => ({ off: skip }),
  async make({ specs, deps, random, log }) {
    if (specs.n === 13) throw new RangeError("unlucky")
    log("part")
    await Bun.sleep(2)
    return { drawn: [random(), ...(await deps.source.get("list"))] }
  },
})
const total = cell({
  name: "total",
  ...steady,
  specs: { to: z.number().default(5) },
  requires: { part },
  calls: ({ specs }) => ({ part: { n: vary(range(1, specs.to)) } }),
  make: async ({ deps }) => ({ all: await Promise.all(deps.part.map((one) => one.get("drawn"))) }),
})
const twice = cell({
  name: "twice",
  ...steady,
  requires: { total },
  calls: () => ({ total: { to: dyn() } }),
  make: async ({ deps }) => ({
    sizes: [(await deps.total({ to: 4 })).specs.to, (await deps.total({ to: 9 })).specs.to],
  }),
})
const cells = [feed, source, part, total, twice]

/** A rig whose cluster-dag mode runs each chapter in this process, through copies, as a cluster would. */
async function chapterRig(staticDagThreshold = 2) {
  const sizes = []
  const runChapter = (nodes, host) =>
    rig.session.write(async ({ content }) => {
      sizes.push(nodes.length)
      const outcomes = new Map()
      for (const node of structuredClone(nodes)) {
        const loaded = { cell: cells.find(({ name }) => `test.${name}` === node.job.cell), codecs: NO_CODECS }
        const told = { started: () => host.started(node.id, 1), log: (line) => host.log(node.id, line) }
        const worker = { loaded, content, attempt: 1, signal: host.signal, folders: {}, ...told }
        outcomes.set(
          node.id,
          structuredClone(
            await performNode(
              node,
              node.after.map((id) => outcomes.get(id)),
              worker,
            ),
          ),
        )
        host.settled(outcomes.get(node.id))
      }
    })
  const executor = { sharesThread: true, run: performJob, runChapter, close: async () => {} }
  const rig = await openRig({
    cells,
    staticDagThreshold,
    mode: "cluster-dag",
    plugins: [{ name: "bulk", executors: { "cluster-dag": () => executor } }],
  })
  return Object.assign(rig, { sizes })
}

test("the static part above a resource is one chapter, with the results that any mode gives", async () => {
  await using bulk = await chapterRig()
  await using inline = await openRig({ cells })
  expect((await bulk.call(total)).toJSON()).toEqual((await inline.call(total)).toJSON())
  expect([bulk.sizes, bulk.lastRan().length]).toEqual([[7], 8])
  expect(await bulk.session.read(({ catalog }) => catalog.read("logs"))).toHaveLength(5)
  expect((await bulk.run(total, { mode: "inline" })).computed).toBe(0)
})

test("only misses are handed over, and too few are no chapter", async () => {
  await using rig = await chapterRig()
  for (const to of [5, 8, 9]) await rig.call(total, { specs: { to } })
  expect(rig.sizes).toEqual([7, 4])
})

test("a call has many chapters as its dynamic parts unfold", async () => {
  await using rig = await chapterRig()
  await rig.call(twice)
  expect(rig.sizes).toEqual([6, 6])
})

test("early cutoff works within a chapter", async () => {
  await using rig = await chapterRig()
  await rig.call(total)
  await rig.call(total, { set: { "feed.note": 1 } })
  expect([rig.sizes, rig.lastRan()]).toEqual([
    [7, 7],
    ["feed note=1", "source"],
  ])
  expect((await rig.run(total, { set: { "feed.note": 1 } })).cached).toBe(1)
})

test("a node's failure is its cell's, and the rest is kept", async () => {
  await using rig = await chapterRig()
  const report = await rig.run(total, { specs: { to: 15 }, keepGoing: true })
  expect(report).toMatchObject({
    computed: 16,
    failures: [{ message: "RangeError: unlucky", stack: expect.stringContaining(import.meta.file) }],
  })
})

test("a node whose input is lost comes back as a job, which repairs it", async () => {
  await using rig = await chapterRig()
  await rig.call(source)
  await rig.session.write(async ({ catalog }) => {
    const hashes = (await Array.fromAsync(catalog.listSmallBlobs())).map(({ hash }) => hash)
    await catalog.remove({ smallBlobs: { hashes, writtenBefore: Date.now() + 1e6 } })
  })
  expect(await (await rig.call(total)).get("all")).toHaveLength(5)
  expect([rig.sizes, rig.notices().length]).toEqual([[6], 1])
})

test("a chapter and a run beside it compute each key once", async () => {
  for (const mode of ["inline", "cluster-dag"]) {
    await using rig = await chapterRig()
    const reports = await Promise.all([rig.session.run(total), rig.session.run(total, { mode })])
    expect(reports[0].computed + reports[1].computed).toBe(8)
  }
})
