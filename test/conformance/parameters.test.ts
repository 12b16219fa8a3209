import { describe, expect, test } from "bun:test"
import {
  cell,
  dyn,
  project,
  projectOpt,
  projectSpec,
  sessionOpt,
  sessionSpec,
  skip,
  table,
  vary,
} from "@further/framework"
import { z } from "zod"
import { best, clean, each, fit, refusal, rigOf } from "../support/rig.ts"

describe("scopes", () => {
  const subject = projectSpec(z.string().default("default"))
  const leaf = cell({ name: "leaf", specs: { subject }, make: ({ specs }) => ({ subject: specs.subject }) })
  const middle = cell({
    name: "middle",
    requires: { leaf },
    make: async ({ deps }) => ({ subject: await deps.leaf.get("subject") }),
  })
  const top = cell({
    name: "top",
    requires: { free: middle, pinned: middle },
    calls: () => ({ pinned: { "lab.subject": "edge" } }),
    make: async ({ deps }) => ({ both: await each([deps.free, deps.pinned], "subject") }),
  })
  const lab = project({
    name: "lab",
    specs: { subject },
    cells: [leaf, middle, top],
    inits: { usual: { projectSpecs: { subject: "init" } } },
  })

  test("a project spec reaches its subscribers without passing through their callers", async () => {
    await using rig = await rigOf({ projects: [lab] })
    expect(await each(await rig.sweep(middle, { set: { subject: vary(["a", "b"]) } }), "subject")).toEqual(["a", "b"])
    expect(rig.lastRan()).toEqual(["leaf subject=a", "leaf subject=b", "middle", "middle"])
  })

  test("an address beats the edge, which beats the call, which beats an init, which beats the default", async () => {
    await using rig = await rigOf({ projects: [lab] })
    const both = async (options) => (await rig.call(top, options)).get("both")
    expect(await both({})).toEqual(["default", "edge"])
    expect(await both({ init: "usual" })).toEqual(["init", "edge"])
    expect(await both({ init: "usual", set: { "lab.subject": "call" } })).toEqual(["call", "edge"])
    expect(await both({ set: { subject: "call", "top/pinned/leaf.subject": "address" } })).toEqual(["call", "address"])
    expect(await both({ set: { "top/pinned.subject": "subtree" } })).toEqual(["default", "subtree"])
  })

  test("plan shows where each value came from", async () => {
    await using rig = await rigOf({ projects: [lab] })
    const origins = async (options) =>
      (await rig.plan(top, options)).instances.flatMap((entry) => entry.origins().subject ?? [])
    expect(await origins({})).toEqual(["its default", "the `calls` of lab.top"])
    expect(await origins({ init: "usual", set: { "top/pinned/leaf.subject": "x" } })).toEqual([
      'init "usual" of lab',
      "the call",
    ])
  })

  test("session specs and opts cross projects; project opts stay home, and no opt is identity", async () => {
    const [cohort, loud, tidy] = [
      sessionSpec(z.string()),
      sessionOpt(z.boolean().default(false)),
      projectOpt(z.boolean().default(false)),
    ]
    const inner = cell({
      name: "inner",
      specs: { cohort },
      opts: { loud, tidy: z.boolean().default(false) },
      make: ({ specs, opts }) => ({ saw: [specs.cohort, opts.loud, opts.tidy] }),
    })
    const outer = cell({
      name: "outer",
      specs: { cohort },
      opts: { tidy },
      requires: { inner },
      make: async ({ specs, opts, deps }) => ({ saw: [specs.cohort, opts.tidy, ...(await deps.inner.get("saw"))] }),
    })
    await using rig = await rigOf({
      projects: [
        project({ name: "a", cells: [outer], opts: { tidy }, calls: ["b"] }),
        project({ name: "b", cells: [inner] }),
      ],
    })
    expect(await (await rig.call(outer, { set: { cohort: "x", loud: true, "a.tidy": true } })).get("saw")).toEqual([
      "x",
      true,
      "x",
      true,
      false,
    ])
    await rig.call(outer, { set: { "session.cohort": "x" } })
    expect(rig.lastRan()).toEqual([])
  })
})

describe("addresses", () => {
  const pair = cell({
    name: "pair",
    requires: { left: fit, right: fit },
    calls: () => ({ left: { k: 2 }, right: { k: 2, "clean.minMass": 5000 } }),
    make: async ({ deps }) => ({ errors: await each([deps.left, deps.right], "error") }),
  })

  test("a calling cell sets a value deep beneath one edge, and the call overrides it", async () => {
    await using rig = await rigOf({ cells: [pair] })
    expect(await (await rig.call(pair)).get("errors")).toEqual([0.4, 0.1])
    expect(await (await rig.call(pair, { set: { "clean.minMass": 3000 } })).get("errors")).toEqual([0.3, 0.1])
    expect(await (await rig.call(pair, { set: { "pair/right/clean.minMass": 3000 } })).get("errors")).toEqual([
      0.4, 0.3,
    ])
    expect(rig.lastRan()).toEqual(["pair"])
  })

  test("a calling cell can vary an addressed value, and tell the results apart", async () => {
    const scan = cell({
      name: "scan",
      requires: { fit },
      calls: () => ({ fit: { k: 2, "clean.minMass": vary([0, 5000]) } }),
      make: ({ deps }) => ({ over: deps.fit.map(({ axes }) => axes) }),
    })
    await using rig = await rigOf({ cells: [scan] })
    expect(await (await rig.call(scan)).get("over")).toEqual([{ minMass: 0 }, { minMass: 5000 }])
  })

  test("an address overrides an edge's vary, and can be an axis", async () => {
    await using rig = await rigOf({ cells: [best] })
    expect(await each(await rig.sweep(best, { set: { "best/fits.k": vary([7, 8]) } }), "k")).toEqual([7, 8])
    expect(rig.lastRan()).toEqual(["clean minMass=0", "fit k=7", "fit k=8", "best maxK=2", "best maxK=2"])
  })

  test("a value that reaches no instance is an error that says why", async () => {
    const bare = cell({ name: "bare", requires: { clean }, calls: () => ({ clean: skip }), make: () => ({}) })
    await using rig = await rigOf({ cells: [best, bare] })
    const message = async (root, set) => (await refusal(rig.call(root, { set }))).message
    expect(await message(best, { "fit.k": 3 })).toContain(
      "shadowed by the edge to fits; to override that, use the address best/fits.k",
    )
    expect(await message(best, { "fit.k": vary([3, 4]) })).toContain("best/fits.k")
    expect(await message(best, { "clean.minMas": 3 })).toContain('did you mean "minMass"?')
    expect(await message(best, { minMass: 3 })).toContain('did you mean "clean.minMass"?')
    expect(await message(best, { "best/fit.k": 3 })).toContain('did you mean "fits"?')
    expect(await message(bare, { "clean.minMass": 3 })).toContain("skipped")
    expect(rig.lastRan()).toEqual([])
  })
})

describe("transformers", () => {
  const double = cell({
    name: "double",
    specs: { k: z.number(), by: z.number().default(2) },
    make: ({ specs }) => ({ k: specs.k * specs.by }),
  })

  test("one reshapes an edge's parameters without a change to either cell, and is memoized", async () => {
    await using rig = await rigOf({ cells: [best] })
    const transform = { "best/fits": double }
    await rig.call(best, { transform })
    expect(rig.lastRan()).toEqual([
      "double by=2 k=1",
      "double by=2 k=2",
      "clean minMass=0",
      "fit k=2",
      "fit k=4",
      "best maxK=2",
    ])
    expect([(await rig.plan(best, { transform })).toRun, (await rig.run(best, { transform })).computed]).toEqual([0, 0])
  })

  test("the result is the one that the same values give by any other way", async () => {
    await using rig = await rigOf({ cells: [best] })
    const { key } = await rig.call(best)
    const results = await rig.sweep(best, { transform: { "best/fits": double }, set: { "double.by": vary([1, 3]) } })
    expect([results[0].key, await results[1].get("k")]).toEqual([key, 3])
  })

  test("one sees values from the call and defaults, and works on a dynamic edge", async () => {
    const shift = cell({
      name: "shift",
      specs: { minMass: z.number() },
      make: ({ specs }) => ({ minMass: specs.minMass + 3000 }),
    })
    const probe = cell({
      name: "probe",
      requires: { fit },
      calls: () => ({ fit: { k: dyn() } }),
      make: async ({ deps }) => ({ error: await (await deps.fit({ k: 1 })).get("error") }),
    })
    await using rig = await rigOf({ cells: [probe], jobs: 1 })
    const transform = { "probe/fit": double, "probe/fit/clean": shift }
    expect(await (await rig.call(probe, { transform })).get("error")).toBe(0.3)
    expect(await (await rig.call(probe, { transform, set: { "clean.minMass": 2000 } })).get("error")).toBe(0.1)
    expect((await rig.run(probe, { transform })).computed).toBe(0)
  })

  test("a wrong edge or a wrong contribution is refused", async () => {
    const stray = cell({ name: "stray", make: () => ({ kk: 1 }) })
    await using rig = await rigOf({ cells: [best] })
    expect((await refusal(rig.call(best, { transform: { "best/fitz": double } }))).message).toContain(
      'did you mean "fits"?',
    )
    expect((await refusal(rig.call(best, { transform: { "best/fits": stray } }))).message).toContain('has no spec "kk"')
  })
})

describe("replacements", () => {
  test("fixed contributions stand in for a cell, are identity, and leave its own results alone", async () => {
    await using rig = await rigOf({ cells: [best] })
    const error = async (options) => (await rig.call(fit, { specs: { k: 2 }, ...options })).get("error")
    expect(await error({ replace: { clean: { rows: [1], unused: table([{ a: 1 }]) } } })).toBe(0.1)
    expect(await error({ replace: { clean: { rows: [1, 2] } } })).toBe(0.2)
    await error({ replace: { clean: { rows: [1, 2] } } })
    expect(rig.lastRan()).toEqual([])
    expect(await error({})).toBe(0.4)
    expect(await rig.session.read(({ catalog }) => catalog.counts())).toMatchObject({ "test.clean": 1 })
    expect(await (await rig.call(best, { replace: { fit: { error: 9 } } })).get("error")).toBe(9)
  })

  test("another cell stands in, and may require the one that it replaces", async () => {
    const half = cell({
      name: "clean",
      requires: { clean },
      make: async ({ deps }) => ({ rows: (await deps.clean.get("rows")).slice(2) }),
    })
    await using rig = await rigOf({ cells: [best] })
    expect(await (await rig.call(best, { replace: { clean: half } })).get("error")).toBe(0.2)
    expect(await (await rig.call(best)).get("error")).toBe(0.4)
  })

  test("session.with keeps settings for many calls and leaves its session as it was", async () => {
    await using rig = await rigOf({ cells: [best] })
    const set = { "clean.minMass": 5000, "best.maxK": 1 }
    const heavy = rig.session.with({ set })
    set["clean.minMass"] = 0
    const count = async (session, options) => (await session.call(clean, options)).get("count")
    expect([await count(heavy), await count(rig.session), await count(heavy, { specs: { minMass: 3000 } })]).toEqual([
      1, 4, 3,
    ])
    expect(await (await heavy.with({ replace: { clean: { rows: [] } } }).call(best)).get("error")).toBe(1)
    expect((await refusal(rig.session.with({ set: { "clean.nope": 1 } }).call(clean))).message).toContain(
      'no spec "nope"',
    )
  })
})
