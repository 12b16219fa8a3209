import { expect, test } from "bun:test"
import { cell, dyn, incrementing, table, vary } from "@further/framework"
import { z } from "zod"
import { best, clean, each, rigOf } from "../support/rig.ts"

test("a dependency that comes out the same spares the cells above it", async () => {
  await using rig = await rigOf({ cells: [best] })
  const before = await rig.call(best)
  const after = await rig.call(best, { set: { "clean.minMass": 1 } })
  // fit can see clean's specs, so it runs; best sees only what fit gives.
  expect(rig.lastRan()).toEqual(["clean minMass=1", "fit k=1", "fit k=2"])
  expect(after.key).not.toBe(before.key)
  expect(await rig.run(best, { set: { "clean.minMass": 1 } })).toMatchObject({ computed: 0, cached: 1 })
})

test("within one sweep, instances that see the same are computed once", async () => {
  await using rig = await rigOf({ cells: [best] })
  await rig.sweep(best, { set: { "clean.minMass": vary([1, 2, 3]) } })
  expect(rig.lastRan().filter((ran) => ran.startsWith("best"))).toHaveLength(1)
})

test("equal data and tables hash alike however they were built", async () => {
  const one = cell({
    name: "source",
    make: () => ({
      data: { a: 1, b: [2] },
      rows: table([
        { x: 1, s: "p" },
        { x: 2, s: "q" },
      ]),
    }),
  })
  const other = cell({
    name: "source",
    make: () => ({
      rows: table([
        { x: 0, s: "o" },
        { x: 1, s: "p" },
      ])
        .slice(1)
        .concat(table([{ x: 2, s: "q" }])),
      data: { b: [2], a: 1 },
    }),
  })
  const over = (source) =>
    cell({ name: "use", logicVersion: "1", onCodeChange: "ignore", requires: { source }, make: () => ({}) })
  await using rig = await rigOf({ cells: [over(one)] })
  await rig.call("use")
  await rig.reopen({ cells: [over(other)] })
  await rig.call("use")
  expect(rig.lastRan()).toEqual(["source"])
})

test.each(["key", "releases"])("a make that read a dependency's %s is not spared", async (field) => {
  const middle = cell({ name: "middle", requires: { clean }, make: () => ({ same: true }) })
  const nosy = cell({ name: "nosy", requires: { middle }, make: ({ deps }) => ({ saw: `${deps.middle[field]}` }) })
  await using rig = await rigOf({ cells: [nosy] })
  await rig.sweep(nosy, { set: { "clean.minMass": vary([1, 2]) } })
  expect(rig.lastRan().filter((ran) => ran === "nosy")).toHaveLength(2)
  await rig.call(nosy, { set: { "clean.minMass": 3 } })
  expect(rig.lastRan()).toContain("nosy")
})

function unstable(size = 1) {
  const state = { next: 1 }
  const steady = { logicVersion: "1", onCodeChange: "ignore" }
  const source = cell({ name: "source", ...steady, make: () => ({ data: Array(size).fill(state.next) }) })
  const middle = cell({
    name: "middle",
    ...steady,
    specs: { n: z.number().default(0) },
    requires: { source },
    make: async ({ deps }) => ({ data: (await deps.source.get("data")).slice() }),
  })
  const top = cell({
    name: "top",
    ...steady,
    requires: { middle },
    make: async ({ deps }) => ({ n: (await deps.middle.get("data"))[0] }),
  })
  const caller = cell({
    name: "caller",
    ...steady,
    requires: { middle },
    calls: () => ({ middle: { n: dyn() } }),
    make: async ({ deps }) => ({ n: (await (await deps.middle({ n: 0 })).get("data"))[0] }),
  })
  const chain = incrementing({
    name: "chain",
    ...steady,
    increments: 2,
    requires: { top },
    initial: () => ({ n: 0 }),
    make: async ({ previous, deps }) => ({ n: previous.n + (await deps.top.get("n")) / 2 }),
  })
  return { state, source, middle, top, caller, chain }
}

test.each(["top", "caller", "chain"])(
  "a forced dependency invalidates %s only if it comes out different",
  async (name) => {
    const cells = unstable()
    await using rig = await rigOf({ cells: [cells[name]] })
    await rig.call(name)
    await rig.call(name, { force: "source" })
    expect(rig.lastRan()).toEqual(["source"])
    cells.state.next = 2
    expect(await (await rig.call(name, { force: "source" })).get("n")).toBe(2)
    cells.state.next = 3
    await rig.call("source", { force: "source" })
    expect(await (await rig.call(name)).get("n")).toBe(3)
    expect(rig.lastRan()).not.toContain("source")
    await rig.call(name)
    expect(rig.lastRan()).toEqual([])
  },
)

async function loseAllBlobs(rig) {
  await rig.session.write(async ({ blobs, catalog }) => {
    await blobs.delete((await Array.fromAsync(blobs.list())).map(({ hash }) => hash))
    const hashes = (await Array.fromAsync(catalog.listSmallBlobs())).map(({ hash }) => hash)
    await catalog.remove({ smallBlobs: { hashes, writtenBefore: Date.now() + 1e6 } })
  })
}

test.each([1, 20_000])(
  "a lost blob of %d numbers is recomputed when it is read, with a notice, at one job",
  async (size) => {
    const { top, middle } = unstable(size)
    await using rig = await rigOf({ cells: [top], jobs: 1 })
    await rig.call(top)
    await loseAllBlobs(rig)
    const hit = await rig.call(middle)
    expect(rig.lastRan()).toEqual([])
    expect(await hit.get("data")).toHaveLength(size)
    expect(rig.lastRan()).toEqual(["middle n=0", "source"])
    expect(rig.notices()[0]).toMatch(
      /test.middle n=0 is evicted or lost \(blob \w+ is missing\), so it is computed again/,
    )
    await loseAllBlobs(rig)
    await rig.sweep(middle, { specs: { n: vary([1, 2, 3]) }, jobs: 4 })
    expect(rig.lastRan().filter((ran) => ran === "source")).toHaveLength(1)
  },
)

test("a repaired dependency that comes out different leaves no old result above it, even in the same call", async () => {
  const { state, top } = unstable()
  await using rig = await rigOf({ cells: [top] })
  await rig.call(top)
  await loseAllBlobs(rig)
  state.next = 2
  expect(await each(await rig.sweep(top, { set: { "middle.n": vary([0, 1]) } }), "n")).toEqual([2, 2])
})

test("a result that is repaired after its call gives its new content", async () => {
  const { state, middle, top } = unstable()
  await using rig = await rigOf({ cells: [top] })
  await rig.call(top)
  const hit = await rig.call(middle)
  await loseAllBlobs(rig)
  state.next = 2
  expect(await hit.get("data")).toEqual([2])
  expect(await (await rig.call(top)).get("n")).toBe(2)
})

test.each(["top", "caller"])(
  "a dropped dependency that comes back different leaves no old %s in the same call",
  async (name) => {
    const cells = unstable()
    const both = cell({
      name: "both",
      specs: { i: z.number() },
      requires: { middle: cells.middle, above: cells[name] },
      make: async ({ deps }) => ({ seen: [(await deps.middle.get("data"))[0], await deps.above.get("n")] }),
    })
    await using rig = await rigOf({ cells: [both] })
    await rig.call(both, { specs: { i: 0 } })
    await rig.session.write(async ({ catalog }) => {
      const rows = (await catalog.scan({ limit: 9 })).filter((row) => /source|middle/.test(row.cell))
      await catalog.remove({ results: rows.map(({ key }) => key) })
    })
    cells.state.next = 2
    expect(await (await rig.call(both, { specs: { i: 1 } })).get("seen")).toEqual([2, 2])
  },
)

test("a forced increment drops those after it only if it comes out different", async () => {
  const state = { step: 1 }
  const steady = { logicVersion: "1", onCodeChange: "ignore" }
  const sum = incrementing({
    name: "sum",
    ...steady,
    initial: () => ({ n: 0 }),
    make: ({ previous }) => ({ n: previous.n + state.step }),
  })
  await using rig = await rigOf({ cells: [sum] })
  await rig.call(sum, { increments: 5 })
  await rig.call(sum, { increments: 2, force: sum })
  expect((await rig.run(sum, { increments: 5 })).computed).toBe(0)
  state.step = 10
  await rig.call(sum, { increments: 2, force: sum })
  expect([await (await rig.call(sum, { increments: 5 })).get("n"), rig.lastRan().length]).toEqual([50, 3])
})
