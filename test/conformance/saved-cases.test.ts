// Listed combinations that are kept in a params file or an init.

import { describe, expect, test } from "bun:test"
import { cell, gather, type ProjectOptions, project, projectSpec, resource } from "@further/framework"
import { z } from "zod"
import { each, refusal, rigOf } from "../support/rig.ts"
import { Workspace } from "../support/workspace.ts"

const site = projectSpec(z.string().default("none"))
const load = cell({
  name: "load",
  specs: { site, gain: z.number().default(1) },
  opts: { token: z.string().default("") },
  make: ({ specs, opts }) => ({ saw: `${specs.site}×${specs.gain}${opts.token}` }),
})
const fit = cell({
  name: "fit",
  specs: { k: z.number().default(0) },
  requires: { load },
  make: async ({ specs, deps }) => ({ saw: `${await deps.load.get("saw")} k${specs.k}` }),
})
const pool = cell({
  name: "pool",
  requires: { fits: fit },
  calls: () => ({ fits: gather("site") }),
  make: ({ deps }) => ({ axes: deps.fits.map(({ axes }) => axes) }),
})
const lab = (inits: ProjectOptions["inits"]) => ({
  projects: [project({ name: "lab", specs: { site }, cells: [load, fit, pool], inits })],
})

/** A rig, and the options that choose the file's cases. */
async function saved(place: "params" | "init", text: string) {
  const folder = new Workspace({ "saved.yaml": text })
  const path = folder.path("saved.yaml")
  const rig = await rigOf(lab(place === "init" ? path : {}))
  const options = place === "init" ? { init: "pairs" } : { params: path }
  return { rig, options, [Symbol.asyncDispose]: () => rig.close().then(() => folder[Symbol.dispose]()) }
}

const PARAMS = `fit.k: 2
load.gain: 9
cases:
  - { site: 007, load: { gain: 3, token: "!a" } }
  - { site: south, load.token: "!b" }
`
const INITS = `pairs:
  cell_specs: { fit: { k: 2 }, load: { gain: 9 } }
  cases:
    - { project_specs: { site: 007 }, cell_specs: { load: { gain: 3 } }, cell_opts: { load: { token: "!a" } } }
    - { project_specs: { site: south }, cell_opts: { load: { token: "!b" } } }
`

describe.each([
  ["params", PARAMS],
  ["init", INITS],
] as const)("cases under %s", (place, text) => {
  test("are one axis over the values beside them, which is gathered whole and shows no opt", async () => {
    await using it = await saved(place, text)
    const results = await it.rig.sweep(fit, it.options)
    const axes = [
      { site: "007", gain: 3 },
      { site: "south", gain: 9 },
    ]
    expect(await each(results, "saw")).toEqual(["007×3!a k2", "south×9!b k2"])
    expect(results.map((result) => result.axes)).toEqual(axes)
    expect(await (await it.rig.call(pool, it.options)).get("axes")).toEqual(axes)
  })

  test("give way to the call, and then label no result with what it overrode", async () => {
    await using it = await saved(place, text)
    const results = await it.rig.sweep(fit, { ...it.options, set: { "load.gain": 5 } })
    expect(await each(results, "saw")).toEqual(["007×5!a k2", "south×5!b k2"])
    expect(results.map(({ axes }) => axes)).toEqual([{ site: "007" }, { site: "south" }])
  })
})

test.each([
  ["params", "cases: []\n", /saved.yaml:1: expected a list of cases/],
  ["params", "cases: { k: 1 }\n", /saved.yaml:1: expected a list of cases/],
  ["params", "cases:\n  - { k: 1 }\n  - 2\n", /saved.yaml:3: expected values by name/],
  ["params", "cases:\n  - { k: 1, site: a }\n  - { k: 2 }\n", /saved.yaml:3: this case has no value for site/],
  ["params", "cases:\n  - k: !vary [1, 2]\n", /saved.yaml:2: a case takes one value for k/],
  ["params", "cases:\n  - { sight: a }\n", /no spec "sight".*saved.yaml:1/],
  ["init", "pairs:\n  cases:\n", /expected a list of cases.*saved.yaml:2/],
  ["init", "pairs:\n  cases:\n    - domain: a\n", /no field "domain".*saved.yaml:3/],
  ["init", "pairs:\n  cases:\n    - project_specs: { sight: a }\n", /no spec "sight".*saved.yaml:3/],
  [
    "init",
    "pairs:\n  cases:\n    - project_specs: { site: a }\n    - {}\n",
    /case 2 has no value for lab.site.*saved.yaml:4/,
  ],
  [
    "init",
    "pairs:\n  cases:\n    - project_specs: { site: !vary [a] }\n",
    /takes one value for lab.site.*saved.yaml:3/,
  ],
] as const)("a fault in the cases of %s is reported with its line: %#", async (place, text, message) => {
  await using it = await saved(place, text)
  expect((await refusal(it.rig.plan(fit, it.options))).message).toMatch(message)
})

test("the cases of two labels multiply, unless they set the same spec", async () => {
  const sites = { cases: ["a", "b"].map((site) => ({ projectSpecs: { site } })) }
  const ks = { cases: [1, 2].map((k) => ({ cellSpecs: { fit: { k } } })) }
  await using rig = await rigOf(lab({ sites, ks, again: sites }))
  const results = await rig.sweep(fit, { init: ["sites", "ks"] })
  expect(await each(results, "saw")).toEqual(["a×1 k1", "a×1 k2", "b×1 k1", "b×1 k2"])
  expect((await refusal(rig.plan(fit, { init: ["sites", "again"] }))).message).toMatch(/lab.site .*"sites".*"again"/)
})

test("a case can carry a project's freshness", async () => {
  let release = "r1"
  const feed = resource({
    name: "feed",
    specs: { n: z.number() },
    release: () => release,
    make: ({ release }) => ({ saw: release }),
  })
  const cases = (["release:r1", "latest"] as const).map((freshness, n) => ({ freshness, cellSpecs: { feed: { n } } }))
  await using rig = await rigOf({ projects: [project({ name: "p", cells: [feed], inits: { both: { cases } } })] })
  await rig.call(feed, { specs: { n: 0 } })
  release = "r2"
  expect(await each(await rig.sweep(feed, { init: "both" }), "saw")).toEqual(["r1", "r2"])
  const fresh = await rig.sweep(feed, { init: "both", freshness: "latest" })
  expect(fresh.map(({ axes }) => axes)).toEqual([{ n: 0 }, { n: 1 }])
})

test("in a params file, a spec that is called cases keeps its name", async () => {
  const count = cell({
    name: "count",
    specs: { cases: z.array(z.object({ day: z.number() })) },
    make: ({ specs }) => ({ days: specs.cases.length }),
  })
  using folder = new Workspace({ "p.yaml": "cases: [{ day: 1 }, { day: 2 }]\n" })
  await using rig = await rigOf({ cells: [count] })
  expect(await (await rig.call(count, { params: folder.path("p.yaml") })).get("days")).toBe(2)
})
