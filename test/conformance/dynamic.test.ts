import { describe, expect, test } from "bun:test"
import { cell, dyn, gather, iter, rand, ref, resource, skip, stub, vary } from "@further/framework"
import { z } from "zod"
import { clean, DEPTH, each, fit, refusal, rigOf } from "../support/rig.ts"

const search = cell({
  name: "search",
  requires: { fit },
  calls: () => ({ fit: { k: dyn() } }),
  make: async ({ deps }) => {
    let k = 4
    while ((await (await deps.fit({ k })).get("error")) >= 1) k--
    return { k }
  },
})
const report = cell({
  name: "report",
  requires: { search },
  make: async ({ deps }) => ({ text: `k=${await deps.search.get("k")}` }),
})

describe("DYN", () => {
  test("a vary inside make is told to call once for each value", async () => {
    const varying = cell({
      name: "varying",
      requires: { fit },
      calls: () => ({ fit: { k: dyn() } }),
      make: async ({ deps }) => ({ key: (await deps.fit({ k: vary([1, 2]) as never })).key }),
    })
    await using rig = await rigOf({ cells: [varying] })
    expect((await refusal(rig.call(varying))).message).toMatch(/deps\.fit holds, at \.k, vary\(…\).*Promise\.all/s)
  })

  test("its value is computed inside make, with one job", async () => {
    await using rig = await rigOf({ cells: [report], jobs: 1 })
    expect(await (await rig.call(report)).get("text")).toBe("k=2")
    expect(rig.lastRan()).toEqual(["search", "clean minMass=0", "fit k=4", "fit k=3", "fit k=2", "report"])
  })

  test("the cells above it are memoized like any other", async () => {
    await using rig = await rigOf({ cells: [report] })
    const { key } = await rig.call(report)
    await rig.reopen()
    expect(await rig.run(report)).toMatchObject({ computed: 0, cached: 1, results: [{ key }] })
  })

  test("a setting or an axis reaches beneath it, and each gets its own result", async () => {
    await using rig = await rigOf({ cells: [search] })
    const results = await rig.sweep(search, { set: { "clean.minMass": vary([0, 5000]) } })
    expect(results.map(({ axes }) => axes.minMass)).toEqual([0, 5000])
    expect(results[0].key).not.toBe(results[1].key)
    expect([(await rig.call(search, { set: { "clean.minMass": 5000 } })).key, rig.lastRan()]).toEqual([
      results[1].key,
      [],
    ])
  })

  test("a new release beneath it is seen without running the caller", async () => {
    const data = { release: "r1", value: 1 }
    const feed = resource({
      name: "feed",
      logicVersion: "1",
      specs: { id: z.number() },
      release: () => data.release,
      make: () => ({ value: data.value }),
    })
    const reader = cell({
      name: "reader",
      requires: { feed },
      calls: () => ({ feed: { id: dyn() } }),
      make: async ({ deps }) => ({ value: await (await deps.feed({ id: 7 })).get("value") }),
    })
    await using rig = await rigOf({ cells: [reader] })
    await rig.call(reader)
    data.release = "r2"
    expect((await rig.plan(reader)).toRun).toBeGreaterThan(0)
    expect((await rig.call(reader)).releases).toEqual([{ cell: "test.feed", specs: { id: 7 }, release: "r2" }])
    expect(rig.lastRan()).toEqual(["feed id=7"])
    Object.assign(data, { release: "r3", value: 2 })
    expect(await (await rig.call(reader)).get("value")).toBe(2)
    expect(rig.lastRan()).toEqual(["feed id=7", "reader"])
  })

  test("it combines with vary and gather on one edge", async () => {
    const point = cell({
      name: "point",
      specs: { x: z.number(), y: z.number() },
      make: ({ specs }) => ({ at: specs.x * 10 + specs.y }),
    })
    const lines = cell({
      name: "lines",
      requires: { varied: point, gathered: point },
      calls: () => ({ varied: { x: dyn(), y: vary([1, 2]) }, gathered: gather("y", { x: dyn() }) }),
      make: async ({ deps }) => ({
        all: await each([...(await deps.varied({ x: 1 })), ...(await deps.gathered({ x: 2 }))], "at"),
      }),
    })
    await using rig = await rigOf({ cells: [lines] })
    expect(await (await rig.call(lines, { set: { "point.y": vary([5, 6]) } })).get("all")).toEqual([11, 12, 25, 26])
  })

  test("a failure beneath it is not hidden by a caller that catches it or never awaits it", async () => {
    const broken = cell({ name: "broken", specs: { n: z.number() }, make: () => Promise.reject(new Error("broken")) })
    const calling = { requires: { broken }, calls: () => ({ broken: { n: dyn() } }) }
    const catches = cell({
      name: "catches",
      ...calling,
      make: async ({ deps }) => ({ n: await deps.broken({ n: 1 }).catch(() => 0) }),
    })
    const forgets = cell({ name: "forgets", ...calling, make: ({ deps }) => ({ n: void deps.broken({ n: 1 }) }) })
    await using rig = await rigOf({ cells: [catches, forgets], jobs: 1 })
    for (const caller of [catches, catches, forgets]) {
      expect(await rig.run(caller, { keepGoing: true })).toMatchObject({
        computed: 0,
        failed: 1,
        results: [],
        failures: [{ message: "broken" }],
      })
    }
  })

  test("values that do not fit the edge fail the caller, saying why", async () => {
    const wrong = cell({
      name: "wrong",
      specs: { values: z.any() },
      requires: { fit },
      calls: () => ({ fit: { k: dyn() } }),
      make: async ({ specs, deps }) => ({ key: (await deps.fit(specs.values)).key }),
    })
    await using rig = await rigOf({ cells: [wrong] })
    const message = async (values) => (await refusal(rig.call(wrong, { specs: { values } }))).message
    expect(await message({})).toContain('deps.fit needs a value for "k"')
    expect(await message({ k: 1, kk: 2 })).toContain('was given "kk"')
    expect(await message({ k: 1.5 })).toContain('cannot take 1.5 for its spec "k"')
    expect((await refusal(rig.call(wrong, { specs: { values: {} }, set: { "fit.k": 3 } }))).message).toContain(
      "use the address wrong/fit.k",
    )
  })
})

test("STUB is listed by plan, and hardening it reuses the children's results", async () => {
  const draft = cell({
    name: "pick",
    requires: { fit },
    calls: () => ({ fit: { k: stub() } }),
    make: async ({ deps }) => ({ errors: await each(await Promise.all([1, 2].map((k) => deps.fit({ k }))), "error") }),
  })
  const final = cell({
    name: "pick",
    requires: { fit },
    calls: () => ({ fit: { k: vary([1, 2]) } }),
    make: async ({ deps }) => ({ errors: await each(deps.fit, "error") }),
  })
  await using rig = await rigOf({ cells: [draft] })
  const plan = await rig.plan(draft)
  expect([plan.stubs, plan.instances[0].edges]).toEqual([
    [{ cell: "test.pick", alias: "fit", specs: ["k"] }],
    [{ alias: "fit", kind: "stub", cell: "test.fit", targets: undefined }],
  ])
  await rig.call(draft)
  await rig.reopen({ cells: [final] })
  await rig.call(final)
  expect([rig.lastRan(), (await rig.plan(final)).stubs]).toEqual([["pick"], []])
})

describe("RAND", () => {
  const sample = cell({
    name: "sample",
    specs: { seed: z.number(), rep: z.number().default(0) },
    make: ({ specs }) => ({ seed: specs.seed }),
  })
  const trial = cell({
    name: "trial",
    specs: { n: z.number().default(0) },
    requires: { one: sample, many: sample },
    calls: () => ({ one: { seed: rand() }, many: { seed: rand((random) => random()), rep: vary([1, 2]) } }),
    make: async ({ deps }) => ({ seeds: await each([deps.one, ...deps.many], "seed") }),
  })

  test("it is fresh for each run and each edge, and recorded", async () => {
    await using rig = await rigOf({ cells: [trial] })
    const seeds = [...(await (await rig.call(trial)).get("seeds")), ...(await (await rig.call(trial)).get("seeds"))]
    expect(new Set(seeds).size).toBe(6)
    const rows = await rig.session.read(({ catalog }) => catalog.scan({ cell: "test.sample", limit: 9 }))
    expect(rows.map(({ specs }) => JSON.parse(specs).seed).sort()).toEqual(seeds.sort())
  })

  test("a run's seed replays it in any order", async () => {
    await using rig = await rigOf({ cells: [trial] })
    const { seed, results } = await rig.run(trial, { specs: { n: vary([1, 2]) } })
    const again = await rig.sweep(trial, { specs: { n: vary([2, 1]) }, seed, jobs: 1 })
    expect([again.map(({ key }) => key).reverse(), rig.lastRan()]).toEqual([results.map(({ key }) => key), []])
  })
})

describe("ITER and switches", () => {
  const refine = cell({
    name: "refine",
    specs: { depth: z.number() },
    requires: { before: ref("test.refine") },
    calls: ({ specs }) => ({ before: specs.depth === 0 ? skip({ x: 1 }) : { depth: iter(specs.depth - 1) } }),
    make: async ({ deps }) => ({ x: 2 * (await deps.before.get("x")) }),
  })

  test("a loop is unrolled while planning, ends at skip's fallback, and goes on from what is stored", async () => {
    await using rig = await rigOf({ cells: [refine] })
    expect((await rig.plan(refine, { specs: { depth: 2 } })).toRun).toBe(3)
    expect(await (await rig.call(refine, { specs: { depth: 2 } })).get("x")).toBe(8)
    await rig.call(refine, { specs: { depth: 4 } })
    expect(rig.lastRan()).toEqual(["refine depth=3", "refine depth=4"])
  })

  test("a loop that never ends is refused before anything runs", async () => {
    await using rig = await rigOf({ cells: [refine], limits: { iterations: 50 } })
    expect((await refusal(rig.call(refine, { specs: { depth: -1 } }))).message).toContain(
      "has not ended after 50 rounds",
    )
  })

  test("a switch on an opt changes the graph, and so the key", async () => {
    const page = cell({
      name: "page",
      opts: { brief: z.boolean().default(false) },
      requires: { clean },
      calls: ({ opts }) => ({ clean: opts.brief ? skip : {} }),
      make: async ({ deps }) => ({ count: (await deps.clean?.get("count")) ?? "none" }),
    })
    await using rig = await rigOf({ cells: [page] })
    expect([await (await rig.call(page, { opts: { brief: true } })).get("count"), rig.lastRan()]).toEqual([
      "none",
      ["page"],
    ])
    expect(await (await rig.call(page)).get("count")).toBe(4)
  })
})

describe("recursive units", () => {
  const fib = cell({
    name: "fib",
    specs: { n: z.number() },
    requires: { fib: ref("test.fib") },
    calls: () => ({ fib: { n: dyn() } }),
    make: async ({ specs: { n }, deps }) => ({
      value:
        n < 2
          ? n
          : (await each(await Promise.all([deps.fib({ n: n - 1 }), deps.fib({ n: n - 2 })]), "value")).reduce(
              (a, b) => a + b,
            ),
    }),
  })

  test("a cell may call itself, each instance running once, with one job", async () => {
    await using rig = await rigOf({ cells: [fib], jobs: 1 })
    expect(await (await rig.call(fib, { specs: { n: 40 } })).get("value")).toBe(102_334_155)
    expect(rig.lastRan()).toHaveLength(41)
    await rig.call(fib, { specs: { n: 41 } })
    expect(rig.lastRan()).toEqual(["fib n=41"])
  })

  const improve = cell({
    name: "improve",
    specs: { x: z.number() },
    requires: { judge: ref("test.judge") },
    calls: ({ specs }) => ({ judge: { x: specs.x / 2 } }),
    make: async ({ deps }) => ({ x: await deps.judge.get("x") }),
  })
  const judge = cell({
    name: "judge",
    specs: { x: z.number() },
    requires: { improve },
    calls: () => ({ improve: { x: dyn() } }),
    make: async ({ specs: { x }, deps }) => ({ x: x > 0 && x < 1 ? x : await (await deps.improve({ x })).get("x") }),
  })

  test("several cells may form a cycle that ends inside make, and are one unit", async () => {
    await using rig = await rigOf({ cells: [judge], jobs: 1 })
    expect(await (await rig.call(judge, { specs: { x: 3 } })).get("x")).toBe(0.75)
    expect(rig.lastRan()).toEqual(["judge x=3", "judge x=1.5", "judge x=0.75", "improve x=1.5", "improve x=3"])
    expect(rig.session.definition.units.map((unit) => unit.map(({ name }) => name).sort())).toEqual([
      ["test.improve", "test.judge"],
    ])
  })

  test("an instance that needs itself fails with the cycle shown", async () => {
    await using rig = await rigOf({ cells: [judge] })
    expect((await refusal(rig.call(judge, { specs: { x: 0 } }))).message).toContain(
      "test.judge x=0 → test.improve x=0 → test.judge x=0",
    )
  })

  test("recursion may go as deep as the limit and no deeper", async () => {
    const down = cell({
      name: "down",
      specs: { n: z.number() },
      requires: { down: ref("down") },
      calls: () => ({ down: { n: dyn() } }),
      make: async ({ specs: { n }, deps }) => ({ n: n && 1 + (await (await deps.down({ n: n - 1 })).get("n")) }),
    })
    await using rig = await rigOf({ cells: [down] })
    expect(await (await rig.call(down, { specs: { n: DEPTH } })).get("n")).toBe(DEPTH)
    expect((await rig.run(down, { specs: { n: DEPTH } })).computed).toBe(0)
    await rig.reopen({ limits: { nestedCalls: 20 } })
    expect((await refusal(rig.call(down, { specs: { n: -1 } }))).message).toContain("raise `limits.nestedCalls`")
  }, 120_000)
})
