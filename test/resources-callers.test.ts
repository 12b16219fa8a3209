// Freshness that depends on who calls: across projects, on edges, and under a lock file.

import { describe, expect, test } from "bun:test"
import {
  cell,
  dyn,
  type Freshness,
  gather,
  type ProjectOptions,
  project,
  ref,
  resource,
  vary,
} from "@further/framework"
import { z } from "zod"
import { each, refusal, rigOf } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

const fixed = { logicVersion: "1", onCodeChange: "ignore" } as const

/** A store that saw r1, r2 and r3 on those days of January. The source has moved on to r4. */
async function history() {
  const source = { day: 0 }
  const feed = resource({
    ...fixed,
    name: "feed",
    specs: { part: z.number().default(0) },
    freshness: "latest",
    release: () => `r${source.day}`,
    make: ({ release }) => ({ saw: release }),
  })
  const lib = (options: Partial<ProjectOptions> = {}) => project({ name: "lib", cells: [feed], ...options })
  const rig = await rigOf({ projects: [lib()], now: () => Date.UTC(2025, 0, source.day) })
  for (source.day = 1; source.day < 4; source.day++) await rig.call(feed)
  const saw = async (root: string, options: object = {}) => (await rig.call(root, options)).get("saw")
  return { source, feed, lib, rig, saw, [Symbol.asyncDispose]: () => rig.close() }
}

/** A project whose one cell, `top`, tells what each of its callees saw. */
function caller(name: string, callees: string[], options: Partial<ProjectOptions> = {}, calls: object = {}) {
  const top = cell({
    ...fixed,
    name: "top",
    requires: Object.fromEntries(callees.map((callee, index) => [`d${index}`, ref(callee)])),
    calls: () => calls as Record<never, never>,
    make: async ({ deps }) => ({ saw: (await each(Object.values(deps).flat(), "saw")).join(" ") }),
  })
  return project({ name, cells: [top], calls: callees.map((callee) => callee.split(".")[0]!), ...options })
}

describe("a project's freshness", () => {
  const pinned = (day: number) => ({ freshness: `release:r${day}` as const })

  test("covers a called project's resources, from the project, its init or the call", async () => {
    await using past = await history()
    const inits = { old: pinned(2) }
    await past.rig.reopen({ projects: [caller("p", ["lib.feed"], { freshness: "present", inits }), past.lib()] })
    expect(await past.saw("p.top")).toBe("r3")
    expect(await past.saw("p.top", { init: "old" })).toBe("r2")
    expect(await past.saw("p.top", { init: "old", freshness: { p: "release:r1", "*": "latest" } })).toBe("r1")
    expect(await (await past.rig.session.with({ freshness: { p: "release:r1" } }).call("p.top")).get("saw")).toBe("r1")
    expect(await past.saw("p.top", { freshness: "latest" })).toBe("r4")
    expect((await refusal(past.saw("p.top", { freshness: { q: "present" } }))).message).toContain(
      'no resource named "q"',
    )
  })

  test("gives way to the called project and its init, unless it is given at the call", async () => {
    await using past = await history()
    const p = caller("p", ["lib.feed"], { ...pinned(1), inits: { old: pinned(1) } })
    await past.rig.reopen({ projects: [p, past.lib(pinned(2))] })
    expect(await past.saw("p.top", { init: "old" })).toBe("r2")
    expect(await past.saw("p.top", { freshness: { p: "present" } })).toBe("r3")
    expect(await past.saw("p.top", { freshness: { p: "present", lib: "release:r1" } })).toBe("r1")

    const routing = caller("q", ["lib.feed"], { ...pinned(1), calls: { lib: { inits: { top: "own" } } } })
    await past.rig.reopen({ projects: [p, routing, past.lib({ inits: { own: pinned(3) } })] })
    expect(await past.saw("p.top", { init: ["old", "lib.own"] })).toBe("r3")
    expect(await past.saw("q.top")).toBe("r3")
  })

  test("holds only beneath that project's cells, where the nearest project with a policy decides", async () => {
    await using past = await history()
    const middle = [caller("strict", ["lib.feed"], pinned(2)), caller("easy", ["lib.feed"]), past.lib()]
    const root = (options = {}) => caller("p", ["strict.top", "easy.top", "lib.feed"], options)
    await past.rig.reopen({ projects: [root(pinned(1)), ...middle] })
    expect(await past.saw("p.top")).toBe("r2 r1 r1")
    expect(await past.saw("p.top", { freshness: { p: "present", easy: "release:r2" } })).toBe("r3 r2 r3")
    await past.rig.reopen({ projects: [root(), ...middle] })
    expect(await past.saw("p.top")).toBe("r2 r4 r4")
  })

  test("reaches through a dynamic call, and is one axis when an init varies it", async () => {
    await using past = await history()
    const top = cell({
      ...fixed,
      name: "top",
      requires: { feed: past.feed },
      calls: () => ({ feed: { part: dyn() } }),
      make: async ({ deps }) => ({ saw: await (await deps.feed({ part: 0 })).get("saw") }),
    })
    const inits = { both: { freshness: vary(["release:r1", "release:r2"]) as never } }
    await past.rig.reopen({ projects: [project({ name: "p", cells: [top], calls: ["lib"], inits }), past.lib()] })
    const results = await past.rig.sweep(top, { init: "both" })
    expect(await each(results, "saw")).toEqual(["r1", "r2"])
    expect(results[0]!.axes).toEqual({ freshness: "release:r1" })
  })
})

describe("freshness for one caller", () => {
  const reading = (...policies: Freshness[]) =>
    caller(
      "p",
      policies.map(() => "lib.feed"),
      {},
      Object.fromEntries(policies.map((freshness, index) => [`d${index}`, { freshness }])),
    )

  test("an edge overrules the projects, the call an edge, and an address the call", async () => {
    await using past = await history()
    await past.rig.reopen({ projects: [reading("release:r1", "present"), past.lib({ freshness: "release:r2" })] })
    expect(await past.saw("p.top")).toBe("r1 r3")
    expect(await past.saw("p.top", { freshness: "release:r2" })).toBe("r2 r2")
    expect(await past.saw("p.top", { freshness: "release:r2", set: { "top/d1.freshness": "latest" } })).toBe("r2 r4")
  })

  test("it can be varied on an edge, or as an axis that a cell gathers", async () => {
    await using past = await history()
    const two = vary(["release:r1", "release:r3"])
    const varying = caller("p", ["lib.feed"], {}, { d0: { freshness: two } })
    const gathering = caller("q", ["lib.feed"], {}, { d0: gather("freshness") })
    await past.rig.reopen({ projects: [varying, gathering, past.lib()] })
    expect(await past.saw("p.top")).toBe("r1 r3")
    expect(await past.saw("q.top", { set: { "feed.freshness": two } })).toBe("r1 r3")
  })

  test.each([
    [["release:r1", "latest"], "r1 r4"],
    [["between:..2025-01-02", "latest", "release:r1"], "r2 r4 r1"],
    [["present", "latest"], "r3 r4"],
    [["between:2025-01-02..", "latest"], "r3 r4"],
    [["current:30d", "latest", "release:r1"], "r3 r4 r1"],
    [["release:r4", "latest", "release:r2"], "r4 r4 r2"],
  ] as [Freshness[], string][])(
    "a lock file for %p holds after the source has moved on, or back",
    async (policies, saw) => {
      await using past = await history()
      using folder = new Workspace({})
      const lock = folder.path("further.lock")
      await past.rig.reopen({ projects: [reading(...policies), past.lib()] })
      expect(await past.saw("p.top", { writeLock: lock })).toBe(saw)
      for (const day of [5, 1]) {
        past.source.day = day
        await past.rig.call("lib.feed")
        expect([await past.saw("p.top", { lock }), past.rig.lastRan()]).toEqual([saw, []])
      }
    },
  )

  test.each([
    [["between:..2025-01-02", "latest", "release:r1"], "r2 r4 r1"],
    [["present", "latest"], "r3 r4"],
  ] as [Freshness[], string][])(
    "a lock file for %p that does not say who chose what holds too",
    async (policies, saw) => {
      await using past = await history()
      const releases = saw
        .split(" ")
        .toSorted()
        .map((release) => ({ cell: "lib.feed", specs: { part: 0 }, release }))
      using folder = new Workspace({ "further.lock": JSON.stringify({ format: 1, releases }) })
      await past.rig.reopen({ projects: [reading(...policies), past.lib()] })
      for (past.source.day of [4, 5]) await past.rig.call("lib.feed")
      expect(await past.saw("p.top", { lock: folder.path("further.lock") })).toBe(saw)
    },
  )

  test("a lock file of several releases fetches the one that is current, and refuses a pin that it lacks", async () => {
    await using past = await history()
    const releases = ["r1", "r4"].map((release) => ({ cell: "lib.feed", specs: { part: 0 }, release }))
    using folder = new Workspace({ "further.lock": JSON.stringify({ format: 1, releases }) })
    const lock = folder.path("further.lock")
    await past.rig.reopen({ projects: [reading("release:r1", "latest"), past.lib()] })
    past.source.day = 5
    expect((await refusal(past.saw("p.top", { lock }))).message).toContain('"r4" is neither stored nor current')
    past.source.day = 4
    expect(await past.saw("p.top", { lock })).toBe("r1 r4")
    const stray = await refusal(past.saw("p.top", { lock, freshness: "release:r2" }))
    expect(stray.message).toContain("has no such release")
  })

  test("the command line varies it", async () => {
    using folder = new Workspace({
      edition: "a",
      "further.config.ts": `
        import { defineConfig, project, resource } from "@further/framework"
        const feed = resource({ name: "feed", release: ({ dir }) => Bun.file(dir + "/edition").text(), make: ({ release }) => ({ release }) })
        export default defineConfig({ projects: [project({ name: "p", cells: [feed] })] })`,
    })
    await folder.json("run", "feed")
    folder.write({ edition: "b" })
    expect(await folder.json("run", "feed", "--vary", "freshness=release:a,release:b")).toMatchObject({
      results: ["a", "b"].map((release) => ({ axes: { freshness: `release:${release}` }, recorded: { release } })),
    })
  })
})
