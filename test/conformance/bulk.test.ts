// Many quick instances are claimed and looked up together, and a very wide sweep runs in the order of its keys.

import { expect, test } from "bun:test"
import { cell, dyn, range, vary } from "@further/framework"
import { z } from "zod"
import { each, rigOf } from "../support/rig.ts"

const square = cell({
  name: "square",
  specs: { n: z.number() },
  opts: { failAt: z.number().default(0) },
  make: ({ specs, opts }) => {
    if (specs.n === opts.failAt) throw new Error("unlucky")
    return { value: specs.n ** 2 }
  },
})
const upTo = (count: number) => ({ specs: { n: vary(range(1, count)) } })

test("a very wide sweep gives its results in declared order, cold and cached", async () => {
  await using rig = await rigOf({ cells: [square] })
  const squares = range(1, 6000).map((n) => n ** 2)
  expect(await each(await rig.sweep(square, upTo(6000)), "value")).toEqual(squares)
  expect(new Set(rig.lastRan()).size).toBe(6000)
  expect(await each(await rig.sweep(square, upTo(6000)), "value")).toEqual(squares)
  expect(rig.lastRan()).toEqual([])
})

test("overlapping calls compute each instance once", async () => {
  await using rig = await rigOf({ cells: [square] })
  const reports = await Promise.all([600, 900, 900].map((count) => rig.session.run(square, upTo(count))))
  expect(reports.map(({ results }) => results.length)).toEqual([600, 900, 900])
  expect(reports.reduce((sum, { computed }) => sum + computed, 0)).toBe(900)
})

test("a failure gives up what was claimed with it, and keeps what had finished", async () => {
  await using rig = await rigOf({ cells: [square] })
  const failed = await rig.run(square, { ...upTo(600), opts: { failAt: 400 } })
  expect(failed.failed).toBe(1)
  expect(failed.computed).toBeLessThan(599)
  expect(await rig.run(square, upTo(600))).toMatchObject({ computed: 600 - failed.computed, cached: failed.computed })
})

test("early cutoff spares the same instances as it would one by one", async () => {
  const source = cell({ name: "source", specs: { x: z.number().default(0) }, make: () => ({ value: 1 }) })
  const steady = cell({ name: "steady", requires: { source }, make: () => ({ value: 1 }) })
  const above = cell({ name: "above", specs: { n: z.number() }, requires: { steady }, make: ({ specs }) => specs })
  await using rig = await rigOf({ cells: [above] })
  const ranAbove = () => rig.lastRan().filter((ran) => ran.startsWith("above")).length
  await rig.sweep(above, { ...upTo(300), set: { "source.x": vary([1, 2]) } })
  expect(ranAbove()).toBe(300)
  expect(await each(await rig.sweep(above, { ...upTo(400), set: { "source.x": 3 } }), "n")).toEqual([...range(1, 400)])
  expect(ranAbove()).toBe(100)
})

test("a dynamic call may ask for an instance that is claimed and yet to start", async () => {
  const asker = cell({
    name: "asker",
    specs: { n: z.number() },
    requires: { square },
    calls: () => ({ square: { n: dyn() } }),
    make: async ({ specs, deps }) => ({ value: await (await deps.square({ n: 501 - specs.n })).get("value") }),
  })
  const both = cell({
    name: "both",
    requires: { square, asker },
    calls: () => ({ square: upTo(500).specs, asker: upTo(50).specs }),
    make: async ({ deps }) => ({ first: await deps.asker[0].get("value") }),
  })
  await using rig = await rigOf({ cells: [both] })
  expect(await (await rig.call(both, { jobs: 1 })).get("first")).toBe(500 ** 2)
  expect(rig.lastRan()).toHaveLength(551)
})
