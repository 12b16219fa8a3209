import { expect, test } from "bun:test"
import { cell, dyn, incrementing, vary } from "@further/framework"
import { z } from "zod"
import { countingReads } from "../support/counting-reads.ts"
import { clean, each, fit, refusal, rigOf } from "../support/rig.ts"

const walk = incrementing({
  name: "walk",
  specs: { step: z.number().default(1) },
  initial: () => ({ at: 0, trail: new Float64Array(3000) }),
  make: ({ specs, previous, increment, random }) => ({
    at: previous.at + specs.step,
    trail: previous.trail.fill(increment + random()),
  }),
})

test("exactly N, at least N, the best stored and N more each resume from the last stored increment", async () => {
  await using rig = await rigOf({ cells: [walk] })
  const ask = async (increments) => {
    const result = await rig.call(walk, { increments })
    return [result.increment, await result.get("at"), rig.lastRan().length]
  }
  expect(await ask(undefined)).toEqual([1, 1, 1])
  expect(await ask(5)).toEqual([5, 5, 4])
  expect(await ask(3)).toEqual([3, 3, 0])
  expect(await ask("atLeast:2")).toEqual([5, 5, 0])
  expect(await ask("atLeast:7")).toEqual([7, 7, 2])
  expect(await ask("more:3")).toEqual([10, 10, 3])
  expect(await ask("best")).toEqual([10, 10, 0])
})

test("the instruction is not identity, and a chain is the same however it was split", async () => {
  await using whole = await rigOf({ cells: [walk] })
  await using split = await rigOf({ cells: [walk] })
  await split.call(walk, { increments: 2 })
  const [a, b] = [await whole.call(walk, { increments: 6 }), await split.call(walk, { increments: "more:4" })]
  expect(b.toJSON()).toEqual(a.toJSON())
})

test("resuming loads only the last increment", async () => {
  const counting = countingReads()
  await using rig = await rigOf({ cells: [walk], plugins: [counting.plugin] })
  await rig.call(walk, { increments: 20 })
  counting.reads = 0
  await rig.call(walk, { increments: 21 })
  expect(counting.reads).toBe(1)
})

test("a lost increment is made again from the last one that is whole", async () => {
  await using rig = await rigOf({ cells: [walk] })
  const hashes = (await rig.sweep(walk, { specs: { increments: vary([4, 5]) } })).map(
    (result) => result.toJSON().blobs.trail.hash,
  )
  await rig.session.write(({ blobs }) => blobs.delete(hashes))
  expect(await (await rig.call(walk, { increments: 6 })).get("at")).toBe(6)
  expect([rig.lastRan().length, rig.notices().length]).toEqual([3, 2])
})

test("a failure keeps the increments before it", async () => {
  const state = { limit: 3 }
  const climb = incrementing({
    name: "climb",
    logicVersion: "1",
    initial: () => ({ n: 0 }),
    make: ({ increment }) => (increment > state.limit ? Promise.reject(new Error("too high")) : { n: increment }),
  })
  await using rig = await rigOf({ cells: [climb] })
  await refusal(rig.call(climb, { increments: 5 }))
  state.limit = 9
  await rig.call(climb, { increments: 5 })
  expect(rig.lastRan()).toHaveLength(2)
})

test("a caller asks on its edge, statically or from make, and the call overrides it", async () => {
  const summary = cell({
    name: "summary",
    requires: { chains: walk, one: walk },
    calls: () => ({ chains: { step: vary([1, 2]), increments: "atLeast:3" }, one: { step: 10, increments: dyn() } }),
    make: async ({ deps }) => ({ at: await each([...deps.chains, await deps.one({ increments: 2 })], "at") }),
  })
  await using rig = await rigOf({ cells: [summary] })
  expect(await (await rig.call(summary)).get("at")).toEqual([3, 6, 20])
  expect(await (await rig.call(summary, { increments: 4 })).get("at")).toEqual([4, 8, 40])
  expect(await (await rig.call(summary)).get("at")).toEqual([4, 8, 20])
})

test("an incrementing cell may call dynamically, and a change beneath any increment is seen", async () => {
  const tune = incrementing({
    name: "tune",
    requires: { fit },
    calls: () => ({ fit: { k: dyn() } }),
    initial: () => ({ total: 0 }),
    make: async ({ previous, increment, deps }) => ({
      total: previous.total + Math.round(10 * (await (await deps.fit({ k: increment })).get("error"))),
    }),
  })
  await using rig = await rigOf({ cells: [tune], jobs: 1 })
  await rig.call(tune, { increments: 2 })
  expect(await (await rig.call(tune, { increments: "more:1" })).get("total")).toBe(32)
  expect(rig.lastRan()).toEqual(["tune", "fit k=3"])
  expect(await (await rig.call(tune, { increments: 3, set: { "clean.minMass": 5000 } })).get("total")).toBe(23)
  expect([(await rig.call(tune)).increment, rig.lastRan()]).toEqual([3, []])
})

test("a harmless change beneath keeps the best increment", async () => {
  const same = cell({ name: "same", requires: { clean }, make: () => ({ n: 1 }) })
  const sum = incrementing({
    name: "sum",
    requires: { same },
    initial: () => ({ n: 0 }),
    make: ({ previous }) => ({ n: previous.n + 1 }),
  })
  await using rig = await rigOf({ cells: [sum] })
  await rig.call(sum, { increments: 9 })
  expect((await rig.call(sum, { set: { "clean.minMass": 1 } })).increment).toBe(9)
  expect(rig.lastRan()).toEqual(["clean minMass=1", "same"])
})

test("a bad or pointless instruction is refused", async () => {
  await using rig = await rigOf({ cells: [walk, clean] })
  expect((await refusal(rig.call(walk, { increments: 0 }))).message).toContain("atLeast:100, best or more:50")
  expect((await refusal(rig.call(clean, { increments: 3 }))).message).toContain(
    "no incrementing cell is beneath test.clean",
  )
})
