import { expect, test } from "bun:test"
import { cell, fromText, project, vary } from "@further/framework"
import { type } from "arktype"
import { Effect, Schema } from "effect"
import * as v from "valibot"
import { z } from "zod"
import { countingReads } from "../support/counting-reads.ts"
import { best, clean, DEPTH, each, fit, refusal, rigOf } from "../support/rig.ts"
import { Workspace } from "../support/workspace.ts"

test("a stored result is returned in a later session without running anything", async () => {
  await using rig = await rigOf({ cells: [best] })
  const cold = await rig.call(best)
  expect(rig.lastRan()).toEqual(["clean minMass=0", "fit k=1", "fit k=2", "best maxK=2"])
  await rig.reopen()
  const { results, computed, cached } = await rig.run(best)
  expect([computed, cached, results[0].key, await results[0].get("k")]).toEqual([0, 1, cold.key, 2])
})

test("changing a spec reruns only the cells above it", async () => {
  await using rig = await rigOf({ cells: [best] })
  await rig.call(best)
  await rig.call(best, { specs: { maxK: 3 } })
  expect(rig.lastRan()).toEqual(["fit k=3", "best maxK=3"])
  await rig.call(best, { set: { "clean.minMass": 3000 } })
  expect(rig.lastRan()).toEqual(["clean minMass=3000", "fit k=1", "fit k=2", "best maxK=2"])
  await rig.call(best)
  expect(rig.lastRan()).toEqual([])
})

test("opts, jobs and how a value arrived never enter a key", async () => {
  await using rig = await rigOf({ cells: [best] })
  const { key } = await rig.call(best)
  const others = [
    { set: { "clean.verbose": true }, jobs: 1 },
    { specs: { maxK: 2 }, set: { "clean.minMass": 0 } },
    { set: { "best/fits/clean.minMass": fromText("0"), "test.best.maxK": 2 } },
  ]
  for (const options of others) expect((await rig.call(best, options)).key).toBe(key)
  await rig.sweep(fit, { specs: { k: vary([1, 2]) } })
  expect(rig.lastRan()).toEqual([])
})

test("values that JavaScript would confuse get keys of their own", async () => {
  const echo = cell({ name: "echo", specs: { x: z.unknown() }, make: ({ specs }) => ({ x: specs.x }) })
  const values = [
    0,
    -0,
    "0",
    0n,
    null,
    Number.NaN,
    "NaN",
    [],
    {},
    [0],
    new Date(0),
    new Set([0]),
    new Map(),
    new Uint8Array(1),
    new Int8Array(1),
    { $bigint: "0" },
  ]
  await using rig = await rigOf({ cells: [echo] })
  const results = await rig.sweep(echo, { specs: { x: vary(values) } })
  expect(new Set(results.map(({ key }) => key)).size).toBe(values.length)
  expect(await each(results, "x")).toStrictEqual(values)
})

test("a new logicVersion reruns the cell, a new apiVersion does not", async () => {
  const at = (logicVersion, apiVersion) => cell({ name: "model", logicVersion, apiVersion, make: () => ({ n: 1 }) })
  await using rig = await rigOf({ cells: [at("1.0.0", "1.0.0")] })
  await rig.call("model")
  await rig.reopen({ cells: [at("1.0.0", "2.0.0")] })
  await rig.call("model")
  expect(rig.lastRan()).toEqual([])
  await rig.reopen({ cells: [at("1.1.0", "2.0.0")] })
  await rig.call("model")
  expect(rig.lastRan()).toEqual(["model"])
})

test("a tracked library's version is part of the key", async () => {
  using folder = new Workspace({ "node_modules/solver/package.json": '{"version":"1.0.0"}' })
  const solve = cell({ name: "solve", libraries: ["solver"], make: () => ({ n: 1 }) })
  await using rig = await rigOf({ cells: [solve], dir: folder.dir })
  await rig.call(solve)
  folder.write({ "node_modules/solver/package.json": '{"version":"1.1.0"}' })
  await rig.reopen()
  expect((await rig.plan(solve)).instances[0].reason).toBe("solver 1.0.0 → 1.1.0")
  await rig.call(solve)
  expect(rig.lastRan()).toEqual(["solve"])
  await rig.reopen({ dir: import.meta.dir })
  expect((await refusal(rig.call(solve))).message).toContain('tracks the library "solver", which is not installed')
})

test("specs may come from Zod, Valibot, ArkType and Effect Schema, and make may return an Effect", async () => {
  const mixed = cell({
    name: "mixed",
    specs: {
      a: z.number(),
      b: v.optional(v.number(), 2),
      c: type("number"),
      d: Schema.toStandardSchemaV1(Schema.String),
    },
    make: ({ specs }) => Effect.succeed({ all: Object.values(specs).join() }),
  })
  await using rig = await rigOf({ cells: [mixed] })
  expect(await (await rig.call(mixed, { specs: { a: 1, c: fromText("3"), d: fromText("007") } })).get("all")).toBe(
    "1,2,3,007",
  )
})

test("a cell that does not persist is made once a call, only when a consumer runs, and never encoded", async () => {
  const connect = cell({ name: "connect", persist: false, make: () => ({ ask: () => 42 }) })
  const use = cell({
    name: "use",
    specs: { n: z.number() },
    requires: { connect },
    make: async ({ specs, deps }) => ({ n: specs.n + (await deps.connect.get("ask"))() }),
  })
  await using rig = await rigOf({ cells: [use] })
  expect(await each(await rig.sweep(use, { specs: { n: vary([1, 2]) } }), "n")).toEqual([43, 44])
  expect(rig.lastRan()).toEqual(["connect", "use n=1", "use n=2"])
  await rig.call(use, { specs: { n: 2 } })
  expect(rig.lastRan()).toEqual([])
  await rig.call(use, { specs: { n: 3 } })
  expect(rig.lastRan()).toEqual(["connect", "use n=3"])
  expect((await (await rig.call(connect)).get("ask"))()).toBe(42)
})

test("a blob is read once a call, on demand; with memoize off, on every get", async () => {
  const counting = countingReads()
  for (const [memoize, expected] of [
    [true, 1],
    [false, 3],
  ]) {
    const big = cell({
      name: "big",
      memoize,
      make: () => ({ used: new Uint8Array(50_000), unused: new Uint8Array(60_000) }),
    })
    const size = cell({
      name: "size",
      specs: { n: z.number() },
      requires: { big },
      make: async ({ deps }) => ({ size: (await deps.big.get("used")).length }),
    })
    await using rig = await rigOf({ cells: [size], plugins: [counting.plugin] })
    counting.reads = 0
    await rig.sweep(size, { specs: { n: vary([1, 2, 3]) } })
    await rig.sweep(size, { specs: { n: vary([1, 2, 3]) } })
    expect(counting.reads).toBe(expected)
  }
})

test("random is the same for one instance on any store, and differs between instances", async () => {
  const draw = cell({ name: "draw", specs: { n: z.number() }, make: ({ random }) => ({ x: random() }) })
  const draws = async () => {
    await using rig = await rigOf({ cells: [draw] })
    return await each(await rig.sweep(draw, { specs: { n: vary([1, 2]) } }), "x")
  }
  const first = await draws()
  expect(await draws()).toEqual(first)
  expect(first[0]).not.toBe(first[1])
})

test("calls that overlap in one session compute each key once", async () => {
  await using rig = await rigOf({ cells: [best] })
  await Promise.all([3, 4, 4].map((maxK) => rig.session.call(best, { specs: { maxK } })))
  expect(rig.lastRan().sort()).toEqual([
    "best maxK=3",
    "best maxK=4",
    "clean minMass=0",
    "fit k=1",
    "fit k=2",
    "fit k=3",
    "fit k=4",
  ])
})

test("the same cells in another project share no result", async () => {
  await using rig = await rigOf({
    projects: [project({ name: "a", cells: [clean] }), project({ name: "b", cells: [clean] })],
  })
  expect((await rig.call("a.clean")).key).not.toBe((await rig.call("b.clean")).key)
})

test("a very deep chain of cells runs, and is then a single hit", async () => {
  let top = cell({ name: "c0", make: () => ({ n: 0 }) })
  for (let i = 1; i < DEPTH; i++)
    top = cell({
      name: `c${i}`,
      requires: { below: top },
      make: async ({ deps }) => ({ n: (await deps.below.get("n")) + 1 }),
    })
  await using rig = await rigOf({ cells: [top] })
  expect((await rig.plan(top)).toRun).toBe(DEPTH)
  expect(await (await rig.call(top)).get("n")).toBe(DEPTH - 1)
  expect(await rig.run(top)).toMatchObject({ computed: 0, cached: 1 })
}, 120_000)

test("a change of `constants` is named by the field that differs", async () => {
  const at = (hash) =>
    cell({ name: "tool", logicVersion: "1", constants: { files: { "a.py": "same", "b.py": hash } }, make: () => ({}) })
  await using rig = await rigOf({ cells: [at("old")] })
  await rig.call("tool")
  await rig.reopen({ cells: [at("new")] })
  expect((await rig.plan("tool")).instances[0].reason).toBe("constants changed: files.b.py")
})

test("`constants` as a function is asked on each call", async () => {
  const outside = { script: "a" }
  const scripted = cell({
    name: "scripted",
    constants: async () => outside.script,
    make: ({ constants }) => ({ constants }),
  })
  await using rig = await rigOf({ cells: [scripted] })
  const computed = []
  for (const script of ["a", "a", "b", "a"]) {
    outside.script = script
    const report = await rig.run(scripted)
    expect(await report.results[0].get("constants")).toBe(script)
    computed.push(report.computed)
  }
  expect(computed).toEqual([1, 0, 1, 0])
})
