import { expect, setDefaultTimeout, test } from "bun:test"
import { existsSync } from "node:fs"
import { cell, dyn, incrementing, project, rand, range, resource, vary } from "@further/framework"
import { gc, type WhyReport, why } from "@further/framework/upkeep"
import { z } from "zod"
import { rigOf } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

setDefaultTimeout(60_000)

function analysis(version = "1.0.0", source = { release: "r1", noise: 0 }) {
  const raw = resource({ name: "raw", release: () => source.release, make: ({ release }) => ({ text: release }) })
  const clean = cell({
    name: "clean",
    logicVersion: version,
    specs: { min: z.number().default(0) },
    requires: { raw },
    make: async ({ specs, deps }) => ({ size: `${await deps.raw.get("text")} ${specs.min} ${source.noise}` }),
  })
  const fit = cell({
    name: "fit",
    logicVersion: "1.0.0",
    specs: { k: z.number() },
    requires: { clean },
    make: async ({ specs, deps }) => ({ error: `${await deps.clean.get("size")} ${specs.k}` }),
  })
  const best = cell({
    name: "best",
    logicVersion: "1.0.0",
    specs: { ks: z.array(z.number()).default([1, 2]) },
    requires: { fits: fit },
    calls: ({ specs }) => ({ fits: { k: vary(specs.ks) } }),
    make: ({ deps }) => ({ count: deps.fits.length }),
  })
  const search = cell({
    name: "search",
    logicVersion: "1.0.0",
    requires: { fit },
    calls: () => ({ fit: { k: dyn() } }),
    make: async ({ deps }) => ({ error: await (await deps.fit({ k: 7 })).get("error") }),
  })
  const top = cell({ name: "top", logicVersion: "1.0.0", requires: { search }, make: () => ({ done: true }) })
  return { cells: [best, top] }
}

const told = ({ results }: WhyReport) =>
  results.flatMap(({ causes }) => causes.map(({ cell, text }) => `${cell}: ${text}`))

test.each(["best", "search", "top"])("a spec beneath %s is the cause, before the run and after", async (root) => {
  await using rig = await rigOf(analysis())
  await rig.call(root)
  const options = { set: { "clean.min": 5 } }
  const before = await why(rig.session, root, options)
  expect(before.results[0]).toMatchObject({
    status: "run",
    causes: [{ kind: "spec", cell: "test.clean", name: "min", before: 0, after: 5 }],
  })
  expect(before.results[0]!.causes[0]!.path.at(-1)).toBe("test.clean min=5")
  await rig.call(root, options)
  const after = await why(rig.session, root, options)
  expect(after.results[0]).toMatchObject({ status: "cached", causes: before.results[0]!.causes })
})

test.each(["best", "top"])("a release and a version beneath %s are both named, once", async (root) => {
  const source = { release: "r1", noise: 0 }
  await using rig = await rigOf(analysis("1.0.0", source))
  await rig.call(root)
  source.release = "r2"
  await rig.reopen(analysis("2.0.0", source))
  const expected = ["test.clean: logicVersion 1.0.0 → 2.0.0", "test.raw: release r1 → r2"]
  expect(told(await why(rig.session, root))).toEqual(expected)
  await rig.call(root)
  expect(told(await why(rig.session, root))).toEqual(expected)
})

test("each result of a sweep is compared with its own earlier one", async () => {
  await using rig = await rigOf(analysis())
  const specs = { k: vary(range(1, 30)) }
  await rig.sweep("fit", { specs })
  await rig.sweep("fit", { specs, set: { "clean.min": 5 } })
  const report = await why(rig.session, "fit", { specs, set: { "clean.min": 5 } })
  expect(told(report)).toEqual(Array(30).fill("test.clean: spec min: 0 → 5"))
  expect(report.results.map(({ comparedWith }) => comparedWith!.specs.k)).toEqual(range(1, 30))
})

test("in a large sweep, the nearest result is the one that differs in one spec", async () => {
  const point = cell({ name: "point", specs: { k: z.number(), scale: z.number().default(1) }, make: () => ({}) })
  await using rig = await rigOf({ cells: [point] })
  await rig.sweep(point, { specs: { k: vary(range(1, 300)) } })
  expect(told(await why(rig.session, point, { specs: { k: 1, scale: 2 } }))).toEqual(["test.point: spec scale: 1 → 2"])
})

test("an address through a dynamic edge is followed", async () => {
  await using rig = await rigOf(analysis())
  await rig.call("top")
  const report = await why(rig.session, "top", { set: { "top/search/fit/clean.min": 3 } })
  expect(told(report)).toEqual(["test.clean: spec min: 0 → 3"])
})

test("an edge that gains and loses instances lists them", async () => {
  await using rig = await rigOf(analysis())
  await rig.call("best")
  expect(told(await why(rig.session, "best", { specs: { ks: [2, 3, 4] } }))).toEqual([
    "test.best: spec ks: [ 1, 2 ] → [ 2, 3, 4 ]",
    "test.best: dependency fits now has test.fit k=3, test.fit k=4, and no longer has test.fit k=1",
  ])
})

test("a forced dependency is the cause, and then its new content", async () => {
  const source = { release: "r1", noise: 0 }
  await using rig = await rigOf(analysis("1.0.0", source))
  const fit = { specs: { k: 1 } }
  await rig.call("fit", fit)
  expect(told(await why(rig.session, "fit", { ...fit, force: "clean" }))).toEqual(["test.clean: forced"])
  source.noise = 1
  await rig.call("clean", { force: "clean" })
  const expected = ["test.clean: was computed again (forced) and came out different"]
  expect(told(await why(rig.session, "fit", fit))).toEqual(expected)
  await rig.call("fit", fit)
  expect(told(await why(rig.session, "fit", fit))).toEqual(expected)
})

test("early cutoff shows as such, both foreseen and done", async () => {
  await using rig = await rigOf(analysis())
  await rig.call("best")
  await rig.reopen(analysis("2.0.0"))
  await rig.call("clean")
  const foreseen = await why(rig.session, "best")
  expect(foreseen.results[0]!.status).toBe("spared")
  expect(told(foreseen)).toEqual(["test.clean: logicVersion 1.0.0 → 2.0.0"])
  await rig.call("best")
  expect((await why(rig.session, "best")).results[0]).toMatchObject({ status: "cached", reason: "early cutoff" })
})

test("a key prefix gives the whole lineage, and what was dropped shows as an edge alone", async () => {
  await using rig = await rigOf(analysis())
  const { key } = await rig.call("top")
  const { lineage } = await why(rig.session, key.slice(0, 8))
  expect(lineage.map(({ label }) => label)).toEqual([
    "test.top",
    "test.search",
    "test.fit k=7",
    "test.clean min=0",
    "test.raw",
  ])
  expect(lineage[1]!.edges).toEqual([{ alias: "fit", key: lineage[2]!.key, dynamic: true }])
  expect(lineage[4]!.release).toBe("r1")
  await gc(rig.session, { only: ["clean"], yes: true })
  expect((await why(rig.session, key)).lineage).toHaveLength(3)
  await expect(why(rig.session, "0".repeat(20))).rejects.toThrow("no stored result has a key")
  await expect(why(rig.session, key, { set: { k: 1 } })).rejects.toThrow("takes no values")
})

test("a result that drew from rand() is found by its run's seed", async () => {
  const draw = cell({ name: "draw", specs: { seed: z.number() }, make: ({ specs }) => ({ seed: specs.seed }) })
  const mean = cell({ name: "mean", requires: { draw }, calls: () => ({ draw: { seed: rand() } }), make: () => ({}) })
  await using rig = await rigOf({ cells: [mean] })
  const { key } = await rig.call(mean, { seed: "abc" })
  expect(await why(rig.session, mean)).toMatchObject({ seed: "abc", results: [{ key, status: "cached" }] })
})

test("a further increment is a cause", async () => {
  const chain = incrementing({
    name: "chain",
    initial: () => ({ sum: 0 }),
    make: ({ previous }) => ({ sum: previous.sum + 1 }),
  })
  await using rig = await rigOf({ cells: [chain] })
  await rig.call(chain, { increments: 2 })
  expect(told(await why(rig.session, chain, { increments: 5 }))).toEqual(["test.chain: increment 2 → 5"])
})

test("the command names an edited helper, and looking makes no store", async () => {
  const helper = (factor: number) => `export function scale(x: number) { return x * ${factor} }\n`
  using workspace = new Workspace({
    "helper.ts": helper(2),
    "inner.ts": `import { cell } from "@further/framework"
      import { scale } from "./helper.ts"
      export const inner = cell({ name: "inner", make: () => ({ x: scale(1) }) })`,
    "further.config.ts": `import { cell, defineConfig, project } from "@further/framework"
      import { inner } from "./inner.ts"
      const outer = cell({ name: "outer", requires: { inner }, make: async ({ deps }) => ({ x: await deps.inner.get("x") }) })
      export default defineConfig({ projects: [project({ name: "p", cells: [inner, outer] })] })`,
  })
  expect((await workspace.further("why", "outer")).stdout).toContain("no earlier result")
  expect(existsSync(workspace.path(".further"))).toBe(false)
  await workspace.json("run", "outer")
  expect((await workspace.further("why", "outer")).stdout).toMatch(/Lineage\np\.outer .*\n└─ inner: p\.inner /)
  workspace.write({ "helper.ts": helper(3) })
  const { causes } = (await workspace.json<WhyReport>("why", "outer")).results[0]!
  expect(causes).toMatchObject([{ kind: "code", cell: "p.inner", path: ["p.outer", "p.inner"] }])
  expect(causes[0]!.parts!.join()).toContain("scale")
})

test.each(["top", "middle"])(
  "of a sweep's results of %s, the one with the same specs beneath is compared",
  async (name) => {
    let edition = "r1"
    const load = resource({
      name: "load",
      specs: { g: z.number().default(1) },
      release: () => edition,
      make: ({ release, specs }) => ({ text: release + specs.g }),
    })
    const middle = cell({
      name: "middle",
      specs: { k: z.number().default(0) },
      requires: { load },
      make: async ({ deps }) => ({ text: await deps.load.get("text") }),
    })
    const top = cell({
      name: "top",
      requires: { middle },
      calls: () => ({ middle: { k: dyn() } }),
      make: async ({ deps }) => ({ text: await (await deps.middle({ k: 0 })).get("text") }),
    })
    await using rig = await rigOf({ cells: [load, middle, top] })
    await rig.sweep(name, { set: { "load.g": vary([1, 2, 3, 4, 5, 6]) } })
    await rig.call(name, { set: { "load.g": 7 } })
    edition = "r2"
    expect(told(await why(rig.session, name))).toEqual(["test.load: release r1 → r2"])
    await rig.call(name)
    expect(told(await why(rig.session, name))).toEqual(["test.load: release r1 → r2"])
  },
)

test("a dynamic call into another project is traced under its caller's freshness", async () => {
  let release = "r1"
  const feed = resource({ name: "feed", release: () => release, make: ({ release }) => ({ release }) })
  const projects = (logicVersion) => {
    const fit = cell({ name: "fit", logicVersion, specs: { k: z.number() }, requires: { feed }, make: () => ({}) })
    const top = cell({
      name: "top",
      requires: { fit },
      calls: () => ({ fit: { k: dyn() } }),
      make: async ({ deps }) => ({ k: (await deps.fit({ k: 1 })).specs.k }),
    })
    const caller = project({ name: "p", cells: [top], calls: ["lib"], freshness: "present" })
    return [caller, project({ name: "lib", cells: [feed, fit] })]
  }
  await using rig = await rigOf({ projects: projects("1.0.0") })
  await rig.call("p.top")
  release = "r2"
  await rig.reopen({ projects: projects("2.0.0") })
  const [{ causes }] = (await why(rig.session, "p.top")).results
  expect(causes.map(({ cell }) => cell)).toEqual(["lib.fit"])
})
