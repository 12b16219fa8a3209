import { expect, test } from "bun:test"
import { cell, gather, project, projectSpec, resource, vary } from "@further/framework"
import { z } from "zod"
import { each, refusal, rigOf } from "../support/rig.ts"
import { Workspace } from "../support/workspace.ts"

const site = projectSpec(z.string().default("none"))
const analyzer = cell({
  name: "analyzer",
  specs: { threshold: z.number().default(1), mode: z.string().default("plain"), site },
  opts: { verbose: z.boolean().default(false) },
  make: ({ specs, opts }) => ({ saw: `${specs.threshold} ${specs.mode} ${specs.site} ${opts.verbose}` }),
})
const lib = (inits) => project({ name: "lib", specs: { site }, cells: [analyzer], inits })

const YAML = `fast:
  purpose: "Coarse"
  domain: speed
  cell_specs:
    analyzer: { threshold: 0.5, mode: approximate }
thorough:
  domain: speed
  cell_specs:
    analyzer:
      threshold: 0.01
      mode: 1.10
chatty:
  project_specs: { site: 007 }
  cell_opts:
    analyzer: { verbose: true }
  framework_opts: { keep_going: true }
rough:
  cell_specs:
    analyzer: { threshold: 0.9 }
scan:
  cell_specs:
    analyzer: { threshold: !vary [1, 2] }
`

async function withYaml(text) {
  using folder = new Workspace({ "inits.yaml": text })
  const rig = await rigOf({ projects: [lib(folder.path("inits.yaml"))] })
  const error = await rig.plan(analyzer, { init: "fast" }).then(
    () => undefined,
    (thrown) => thrown,
  )
  return Object.assign(rig, { error })
}

test("a label applies its bundle, with the schema deciding how YAML's text is read", async () => {
  await using rig = await withYaml(YAML)
  expect(await (await rig.call(analyzer, { init: "fast" })).get("saw")).toBe("0.5 approximate none false")
  expect(await (await rig.call(analyzer, { init: "lib.thorough" })).get("saw")).toBe("0.01 1.10 none false")
  await rig.call(analyzer, { specs: { threshold: 0.5, mode: "approximate" } })
  expect(rig.lastRan()).toEqual([])
  expect((await rig.sweep(analyzer, { init: "scan" })).map(({ axes }) => axes)).toEqual([
    { threshold: 1 },
    { threshold: 2 },
  ])
})

test("labels of different concerns merge", async () => {
  await using rig = await withYaml(YAML)
  expect(await (await rig.call(analyzer, { init: ["fast", "chatty"] })).get("saw")).toBe("0.5 approximate 007 true")
})

test("two labels of one domain, or that disagree, are refused by name", async () => {
  await using rig = await withYaml(YAML)
  expect((await refusal(rig.call(analyzer, { init: ["fast", "thorough"] }))).message).toContain(
    '"fast" and "thorough" are both of the domain "speed"',
  )
  expect((await refusal(rig.call(analyzer, { init: ["fast", "rough"] }))).message).toMatch(
    /threshold .*"fast".*inits.yaml:5.*"rough".*inits.yaml:19/,
  )
  expect((await refusal(rig.call(analyzer, { init: "fsat" }))).message).toContain('did you mean "fast"?')
})

test.each([
  ["fast:\n  cell_specs: [\n", /inits.yaml:[23]: /],
  ["fast:\n  purpose: a\n  purpose: b\n", /inits.yaml:3: duplicate key purpose/],
  ["fast:\n  cell_specs: {}\n  cellSpecs: {}\n", /inits.yaml:3: duplicate key cellSpecs/],
  ["fast:\n  cell_spec: {}\n", /no field "cellSpec".*inits.yaml:2/],
  [
    "fast:\nslow:\n  cell_specs:\n    analyser: {}\n",
    /no cell "analyser".*inits.yaml:4\)\n {2}did you mean "analyzer"/,
  ],
  ["fast:\n  cell_specs:\n    analyzer:\n      treshold: 1\n", /no spec "treshold".*inits.yaml:4/],
  ["fast:\n  cell_specs:\n    analyzer:\n      threshold: 0,5\n", /cannot take "0,5".*inits.yaml:4/],
  [Buffer.from("fast:\n  purpose: caf\xe9\n", "latin1"), /inits.yaml:2: the text is not UTF-8/],
  ["- fast\n", /inits.yaml:1: expected labels/],
])("a fault in the YAML is reported with file and line: %#", async (text, message) => {
  await using rig = await withYaml(text)
  expect(rig.error.message).toMatch(message)
})

test.each([
  ["a byte-order mark and CRLF", `\uFEFF${YAML.replaceAll("\n", "\r\n")}`],
  ["old Mac line ends", YAML.replaceAll("\n", "\r")],
  ["UTF-16", Buffer.from(`\uFEFF${YAML}`, "utf16le")],
  ["big-endian UTF-16 without a mark", Buffer.from(YAML, "utf16le").swap16()],
  ["anchors", "base: &base\n  cellSpecs: { analyzer: { threshold: .5, mode: approximate } }\nfast:\n  <<: *base\n"],
])("inits saved with %s read the same", async (_, text) => {
  await using rig = await withYaml(text)
  expect(await (await rig.call(analyzer, { init: "fast" })).get("saw")).toBe("0.5 approximate none false")
})

test("a params file takes the same care, and the call overrides it", async () => {
  using folder = new Workspace({
    "a.yaml": "\uFEFFthreshold: 2\r\nlib:\r\n  site: 007\r\n",
    "b.json": Buffer.from('\uFEFF{\n\t"threshold": 2,\n\t"lib.site": "007"\n}', "utf16le"),
    "twice.json": '{\n"mode": "a",\n"mode": "b"}',
    "typo.yaml": "mode: a\ntreshold: 2\n",
  })
  await using rig = await rigOf({ projects: [lib({})] })
  for (const name of ["a.yaml", "b.json"])
    expect(await (await rig.call(analyzer, { params: folder.path(name) })).get("saw")).toBe("2 plain 007 false")
  expect(await (await rig.call(analyzer, { params: folder.path("a.yaml"), specs: { threshold: 3 } })).get("saw")).toBe(
    "3 plain 007 false",
  )
  expect((await refusal(rig.call(analyzer, { params: folder.path("twice.json") }))).message).toContain(
    'twice.json:3: duplicate key "mode"',
  )
  expect((await refusal(rig.call(analyzer, { params: folder.path("typo.yaml") }))).message).toMatch(
    /no spec "treshold" \(from .*typo.yaml:2\)/,
  )
})

test("an init carries freshness", async () => {
  let release = "r1"
  const feed = resource({ name: "feed", release: () => release, make: () => ({}) })
  await using rig = await rigOf({
    projects: [project({ name: "p", cells: [feed], inits: { frozen: { freshness: "present" } } })],
  })
  await rig.call(feed)
  release = "r2"
  expect([(await rig.call(feed, { init: "frozen" })).releases[0].release, rig.lastRan()]).toEqual(["r1", []])
})

const regimes = lib({
  fast: { cellSpecs: { analyzer: { threshold: 0.5, mode: "approximate" } } },
  thorough: { cellSpecs: { analyzer: { threshold: 0.01 } } },
  scan: { cellSpecs: { analyzer: { threshold: vary([1, 2]) } } },
})
const via = (name) =>
  cell({ name, requires: { analyzer }, make: async ({ deps }) => ({ saw: await deps.analyzer.get("saw") }) })

test("called assignments use one library under two regimes in one call, and an init can reroute them", async () => {
  const [quick, deep, other] = ["quick", "deep", "other"].map(via)
  const all = cell({
    name: "all",
    requires: { quick, deep, other },
    make: async ({ deps }) => ({ saw: await each(Object.values(deps), "saw") }),
  })
  const study = project({
    name: "study",
    cells: [quick, deep, other, all],
    calls: { lib: { inits: { quick: "fast", deep: "thorough" } } },
    inits: { final: { calledAssignments: { lib: { quick: "thorough" } } } },
  })
  await using rig = await rigOf({ projects: [study, regimes] })
  const [fast, thorough, plain] = ["0.5 approximate", "0.01 plain", "1 plain"].map((saw) => `${saw} none false`)
  expect(await (await rig.call(all)).get("saw")).toEqual([fast, thorough, plain])
  expect(await (await rig.call(all, { init: ["final", "lib.fast"] })).get("saw")).toEqual([thorough, thorough, fast])
  expect(rig.lastRan().sort()).toEqual(["all", "other", "quick"])
})

test("an assigned init's vary is an axis that the caller can gather", async () => {
  const range = cell({
    name: "range",
    requires: { analyzer },
    calls: () => ({ analyzer: gather("threshold") }),
    make: ({ deps }) => ({ over: deps.analyzer.map(({ axes }) => axes.threshold) }),
  })
  await using rig = await rigOf({
    projects: [project({ name: "study", cells: [range], calls: { lib: { inits: { range: "scan" } } } }), regimes],
  })
  expect(await (await rig.call(range)).get("over")).toEqual([1, 2])
})
