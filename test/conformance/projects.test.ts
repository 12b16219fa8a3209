import { describe, expect, test } from "bun:test"
import { cell, codec, dyn, gather, project, projectSpec, ref, vary } from "@further/framework"
import { z } from "zod"
import { each, refusal, rigOf } from "../support/rig.ts"

describe("calls between projects", () => {
  const [sample, alpha] = [projectSpec(z.string().default("unset")), projectSpec(z.number().default(50))]
  const measure = cell({
    name: "measure",
    specs: { sample, alpha, n: z.number().default(0) },
    make: ({ specs }) => ({ saw: `${specs.sample} ${specs.alpha}` }),
  })
  const lib = project({ name: "lib", specs: { sample, alpha }, cells: [measure] })
  const specs = {
    sample: projectSpec(z.string().default("ours")),
    subject: projectSpec(z.string()),
    confidence: projectSpec(z.number().default(95)),
  }
  const requires = { measure: ref("lib.measure") }
  const once = cell({
    name: "once",
    specs: { sample: specs.sample },
    requires,
    make: async ({ deps }) => ({ saw: await deps.measure.get("saw") }),
  })
  const later = cell({
    name: "later",
    requires,
    calls: () => ({ measure: { n: dyn() } }),
    make: async ({ deps }) => ({ saw: await (await deps.measure({ n: 0 })).get("saw") }),
  })
  const all = cell({
    name: "all",
    requires,
    calls: () => ({ measure: gather("subject") }),
    make: async ({ deps }) => ({ saw: await each(deps.measure, "saw") }),
  })
  const study = (calls) => project({ name: "study", specs, cells: [once, later, all], calls })
  const translate = { sample: "subject", alpha: { from: "confidence", map: (confidence) => 100 - confidence } }

  test("a call to a project that is not declared is refused", async () => {
    expect((await refusal(rigOf({ projects: [study([]), lib] }))).message).toContain(
      'add calls: ["lib"] to the project',
    )
  })

  test("a called project does not see its caller's specs, even under the same name", async () => {
    await using rig = await rigOf({ projects: [study(["lib"]), lib] })
    expect(await (await rig.call(once, { specs: { sample: "secret" } })).get("saw")).toBe("unset 50")
    expect(await (await rig.call(once, { set: { "lib.sample": "theirs" } })).get("saw")).toBe("theirs 50")
  })

  test("translations rename and map, for axes, gathers and dynamic edges too", async () => {
    await using rig = await rigOf({ projects: [study({ lib: { translate } }), lib] })
    const set = { subject: vary(["a", "b"]) }
    for (const root of [once, later]) expect(await each(await rig.sweep(root, { set }), "saw")).toEqual(["a 5", "b 5"])
    expect(await (await rig.call(all, { set })).get("saw")).toEqual(["a 5", "b 5"])
    await rig.call(measure, { specs: { sample: "a", alpha: 5 } })
    expect(rig.lastRan()).toEqual([])
  })

  test("an address bypasses a translation, and a plain setting is told so", async () => {
    await using rig = await rigOf({ projects: [study({ lib: { translate } }), lib] })
    expect(await (await rig.call(once, { set: { "once/measure.alpha": 1 } })).get("saw")).toBe("unset 1")
    expect((await refusal(rig.call(once, { set: { "lib.alpha": 1 } }))).message).toContain(
      "translation of study.confidence; to override that, use the address once/measure.alpha",
    )
  })

  test.each([
    ["lib", "`calls`"],
    [[lib], "`calls[0]`"],
    [{ lib: null }, "`calls.lib`"],
    [{ lib: "^1" }, "`calls.lib`"],
    [{ lib: { version: 1 } }, "`calls.lib.version`"],
    [{ lib: { translate: ["sample"] } }, "`calls.lib.translate`"],
    [{ lib: { translate: { sample: null } } }, "`calls.lib.translate.sample`"],
    [{ lib: { translate: { sample: { from: ["subject", "sample"] } } } }, "`calls.lib.translate.sample.from`"],
    [{ lib: { translate: { sample: { map: String } } } }, "`calls.lib.translate.sample.from`"],
    [{ lib: { translate: { sample: { from: "subject", map: {} } } } }, "`calls.lib.translate.sample.map`"],
    [{ lib: { translate: { sample: { from: "subject", mop: String } } } }, 'unknown option "mop"'],
    [{ lib: { inits: "fast" } }, "`calls.lib.inits`"],
    [{ lib: { inits: { once: [1] } } }, "`calls.lib.inits.once`"],
    [{ lib: { init: {} } }, 'unknown option "init"'],
  ] as [never, string][])("`calls` of the wrong shape is refused by its place (%#)", async (calls, place) => {
    const error = await refusal(rigOf({ projects: [project({ name: "p", specs, cells: [once], calls }), lib] }))
    expect([error.kind, error.message]).toEqual(["definition", expect.stringContaining(place)])
  })

  test("a wrong translation and a clash of names are errors", async () => {
    expect(
      (await refusal(rigOf({ projects: [study({ lib: { translate: { smple: "subject" } } }), lib] }))).message,
    ).toContain('did you mean "sample"?')
    expect((await refusal(rigOf({ projects: [lib, project({ name: "lib", cells: [] })] }))).message).toContain(
      'two projects are named "lib"',
    )
  })
})

test("another project's codec runs on load only when the session trusts it", async () => {
  class Model {
    weight = 3
  }
  let decoded = 0
  const codecs = [codec({ name: "lib.model", type: Model, encode: () => null, decode: () => ++decoded && new Model() })]
  const train = cell({ name: "train", make: () => ({ model: new Model() }) })
  const apply = cell({
    name: "apply",
    requires: { train },
    make: async ({ deps }) => ({ y: (await deps.train.get("model")).weight }),
  })
  await using rig = await rigOf({
    projects: [
      project({ name: "app", cells: [apply], calls: ["lib"] }),
      project({ name: "lib", cells: [train], codecs }),
    ],
  })
  expect((await refusal(rig.call(apply))).message).toContain('add trust: ["lib"] to the config')
  expect(decoded).toBe(0)
  await rig.reopen({ trust: ["lib"] })
  expect([await (await rig.call(apply)).get("y"), rig.lastRan()]).toEqual([3, ["apply"]])
})

describe("versions", () => {
  const model = (logicVersion, apiVersion = "1.0.0") =>
    cell({ name: "model", logicVersion, apiVersion, constants: logicVersion, make: () => ({ by: logicVersion }) })
  const comparing = (requires) =>
    cell({ name: "compare", requires, make: async ({ deps }) => ({ by: await each(Object.values(deps), "by") }) })
  const old = [model("1.1.0"), model("1.4.0"), model("1.2.0")]

  test("archived versions run beside the current one, pinned by range", async () => {
    const compare = comparing({
      now: ref("p.model"),
      earlier: ref("p.model", ">=1.2,<2.0"),
      exact: ref("model", "1.1"),
      api: ref("p.model", { api: "^1" }),
    })
    await using rig = await rigOf({
      projects: [project({ name: "p", cells: [compare, model("2.0.0", "2.0.0")], archived: old })],
    })
    expect(await (await rig.call(compare)).get("by")).toEqual(["2.0.0", "1.4.0", "1.1.0", "1.4.0"])
    expect(rig.lastRan()).toEqual(["model", "model@1.4.0", "model@1.1.0", "compare"])
  })

  test("a cell keeps its results when it is archived", async () => {
    await using rig = await rigOf({ projects: [project({ name: "p", cells: [old[0]] })] })
    await rig.call("p.model")
    await rig.reopen({ projects: [project({ name: "p", cells: [model("2.0.0")], archived: old })] })
    expect([await (await rig.call("p.model@1.1")).get("by"), rig.lastRan()]).toEqual(["1.1.0", []])
  })

  test("the default is the current stable version", async () => {
    await using rig = await rigOf({ projects: [project({ name: "p", cells: [model("2.0.0-beta.1")], archived: old })] })
    expect([
      await (await rig.call("p.model")).get("by"),
      await (await rig.call("p.model@2.0.0-beta.1")).get("by"),
    ]).toEqual(["1.4.0", "2.0.0-beta.1"])
  })

  test("a range that nothing satisfies lists what exists", async () => {
    const projects = [
      project({ name: "p", cells: [comparing({ next: ref("p.model", "^3") }), model("2.0.0")], archived: [old[0]] }),
    ]
    expect((await refusal(rigOf({ projects }))).message).toMatch(
      /no p.model has logic version \^3\n.*\n {2}It has: 2.0.0 \(api 1.0.0\); 1.1.0/,
    )
  })

  test("an archived project coexists with the current one and keeps calling its own cells", async () => {
    const release = (version, archived) =>
      project({
        name: "lib",
        version,
        archived,
        cells: [
          model(version),
          cell({
            name: "front",
            requires: { model: ref("lib.model") },
            make: async ({ deps }) => ({ by: await deps.model.get("by") }),
          }),
        ],
      })
    const lib = release("2.0.0", [release("1.3.0")])
    const migrating = project({
      name: "app",
      cells: [comparing({ pinned: ref("lib.front"), ahead: ref("lib.front", { project: "^2" }) })],
      calls: { lib: { version: "^1" } },
    })
    await using rig = await rigOf({ projects: [migrating, lib] })
    expect(await (await rig.call("app.compare")).get("by")).toEqual(["1.3.0", "2.0.0"])
  })
})
