import { describe, expect, setDefaultTimeout, test } from "bun:test"
import { existsSync, readFileSync } from "node:fs"
import { cell, range, type SessionEvent, vary } from "@further/framework"
import { openRig } from "@further/framework/testing"
import type { Table } from "apache-arrow"
import { countOf, messagesOf, rigOf, unruly } from "./support/unruly.ts"
import { until } from "./support/workspace.ts"

setDefaultTimeout(60_000)

const sweep = (act: string, at = 200) => ({ specs: { n: vary(range(1, 400)), at, act }, keepGoing: true })

describe.each(["threads", "processes"])("on %s", (mode) => {
  test("workers start on first need, stay warm, and number at most `jobs`", async () => {
    using workspace = unruly({
      more: `if (!Bun.isMainThread || process.pid !== ${process.pid}) require("fs").appendFileSync(import.meta.dir + "/loads", "x")`,
    })
    await using rig = await rigOf(workspace, { mode })
    await rig.call("p.step", { mode: "inline" })
    await rig.call("p.step")
    expect(existsSync(workspace.path("loads"))).toBe(false)
    const results = [...(await rig.sweep("p.step", sweep("fine", 1))), ...(await rig.sweep("p.step", sweep("fine", 2)))]
    expect(readFileSync(workspace.path("loads"), "utf8")).toBeOneOf(["x", "xx"])
    expect((await results[0]!.get("pid")) === process.pid).toBe(mode === "threads")
    expect(await results[0]!.get("main")).toBe(mode === "processes")
  })

  test.each([
    ["step", "exit", "exited with code 3"],
    ["step", "stray", "an error was thrown where no make awaits it:[^]*from a timer"],
    ["timed", "spin", "timed out after 1s"],
    ...(mode === "processes" ? [["step", "killed", "running out of memory"]] : []),
  ])("%s that does %s in a batch fails alone, naming the cause", async (name, act, cause) => {
    using workspace = unruly()
    await using rig = await rigOf(workspace, { mode, jobs: 1 })
    const report = await rig.run(`p.${name}`, sweep(act))
    expect(messagesOf(report)).toEqual([expect.stringMatching(new RegExp(`^200 .*${cause}`))])
    expect(report.computed).toBe(399)
    expect(countOf(rig.events, "started")).toBe(400)
  })

  test("a job that blocks its worker holds up neither the finished jobs of its batch nor the rest", async () => {
    using workspace = unruly()
    await using rig = await rigOf(workspace, { mode })
    const running = rig.run("p.step", sweep("block"))
    await until(() => countOf(rig.events, "computed") === 399, "all the others")
    workspace.write({ go: "" })
    expect((await running).computed).toBe(400)
  })

  test("a job that is taken back from a stalled batch runs once", async () => {
    // Specs are decoded after a worker has taken a job up, and before it says so.
    const more = `class Slow { constructor(n) { this.n = n } }
      const slow = codec({ name: "slow", type: Slow, encode: ({ n }) => n, decode(n) {
        const first = n === 200 && (!Bun.isMainThread || process.pid !== ${process.pid}) && !existsSync(import.meta.dir + "/stalled")
        if (first) require("fs").writeFileSync(import.meta.dir + "/stalled", "")
        while (first && !existsSync(import.meta.dir + "/go")) Bun.sleepSync(5)
        return new Slow(n)
      } })
      const noted = cell({ name: "noted", specs: { at: z.instanceof(Slow) },
        make: ({ specs, dir }) => (require("fs").appendFileSync(dir + "/ran", specs.at.n + " "), {}) })
      const all = cell({ name: "all", requires: { noted }, make: () => ({}),
        calls: () => ({ noted: { at: vary(range(1, 400).map((n) => new Slow(n))) } }) })`
    using workspace = unruly({ more, names: "noted, all", project: "codecs: [slow]" })
    await using rig = await rigOf(workspace, { mode })
    const running = rig.call("p.all")
    await until(() => countOf(rig.events, "computed") >= 398, "the batch to be taken back")
    workspace.write({ go: "" })
    await running
    // Two jobs that wait for each other show that the stalled worker has moved on.
    await rig.sweep("p.meeting", { specs: { n: vary([0, 1]) } })
    expect(readFileSync(workspace.path("ran"), "utf8").trim().split(" ")).toHaveLength(400)
  })

  test("a job that timed out keeps its share of a named pool until its worker is dead", async () => {
    const more = `const gpu = cell({ name: "gpu", pools: { gpu: 1 }, timeout: 300, specs: { n }, make({ specs, dir }) {
        for (;;) require("fs").appendFileSync(dir + "/turns", String(specs.n)), Bun.sleepSync(2)
      } })`
    using workspace = unruly({ more, names: "gpu", config: "pools: { gpu: 1 }" })
    await using rig = await rigOf(workspace, { mode })
    await rig.sweep("p.meeting", { specs: { n: vary([0, 1]) } })
    expect((await rig.run("p.gpu", { specs: { n: vary([1, 2]) }, keepGoing: true })).failed).toBe(2)
    expect(readFileSync(workspace.path("turns"), "utf8")).toMatch(/^(1+2+|2+1+)$/)
  })

  test("SQL cells and database cells give what they give inline", async () => {
    const more = `const birds = cell({ name: "birds", specs: { n }, make: ({ specs }) => ({ rows: table([3, 4].map((mass) => ({ mass: mass * specs.n }))) }) })
      const heavy = sqlCell({ name: "heavy", specs: { over: z.number().default(3) }, requires: { birds },
        calls: () => ({ birds: { n: vary([1, 2]) } }), sql: "select sum(mass) as mass from birds.rows where mass > $over" })
      const wrong = sqlCell({ name: "wrong", requires: { birds }, sql: "select mas from birds.rows" })
      const most = databaseCell({ name: "most", make: async ({ sql }) => (await sql\`select max(n) as n from p.birds\`)[0] })`
    using workspace = unruly({ more, names: "birds, heavy, wrong, most" })
    await using rig = await rigOf(workspace, { mode })
    await using inline = await rigOf(workspace)
    const specs = { over: vary([3, 6]) }
    const results = await rig.sweep("p.heavy", { specs })
    const masses = results.map(async (result) => ((await result.get("table")) as Table).get(0)!.mass)
    expect(await Promise.all(masses)).toEqual([18, 8])
    expect(JSON.stringify(results)).toBe(JSON.stringify(await inline.sweep("p.heavy", { specs })))
    expect(await (await rig.call("p.most")).get("n")).toBe(2)
    await expect(rig.call("p.wrong")).rejects.toThrow('did you mean "mass"?')
  })

  test("after a failure no slow job starts", async () => {
    using workspace = unruly()
    await using rig = await rigOf(workspace, { mode, jobs: 1 })
    const report = await rig.run("p.step", { ...sweep("throws", 1), keepGoing: false })
    expect([report.failed, report.computed]).toEqual([1, 0])
    expect(report.failures[0]!.stack).toMatch(/^at throws \(.*further\.config\.ts:\d+/)
  })

  test("a caller that waited on a worker that died goes on elsewhere, to the same key", async () => {
    const more = `ACTS.once = ({ dir }) => existsSync(dir + "/go") || process.exit(1)`
    using workspace = unruly({ more })
    const onEvent = ({ type }: SessionEvent) => type === "retrying" && workspace.write({ go: "" })
    await using rig = await rigOf(workspace, { mode, jobs: 1, onEvent })
    const set = { "retried.act": "once" }
    const { key } = await rig.call("p.caller", { set })
    expect(rig.lastRan().map((label) => label.split(" ")[0])).toEqual(["caller", "step", "retried", "retried"])
    await using inline = await rigOf(workspace)
    expect((await inline.call("p.caller", { set })).key).toBe(key)
  })

  test.each([
    ["exit", "exited with code 3"],
    ["spin", "timed out after 1s"],
  ])("a caller that goes on to %s without its answer takes the blame, not its callee", async (act, cause) => {
    const more = `const hasty = cell({ name: "hasty", timeout: "1s", requires: { step }, calls: () => ({ step: { n: dyn() } }),
      make({ deps }) {
        deps.step({ n: 1 })
        Bun.sleepSync(100)
        ACTS.${act}()
      } })`
    using workspace = unruly({ more, names: "hasty" })
    await using rig = await rigOf(workspace, { mode, jobs: 1 })
    const { failures, computed } = await rig.run("p.hasty", { keepGoing: true })
    expect(failures.map(({ instance, message }) => `${instance.cell} ${message}`)).toEqual([
      expect.stringMatching(new RegExp(`^p.hasty .*${cause}`)),
    ])
    expect(computed).toBe(1)
  })

  test("cancelling ends a make that spins, and the session goes on", async () => {
    using workspace = unruly()
    await using rig = await rigOf(workspace, { mode, jobs: 1 })
    const controller = new AbortController()
    const onEvent = ({ type }: SessionEvent) => type === "log" && controller.abort()
    const report = await rig.run("p.step", { specs: { act: "spin" }, signal: controller.signal, onEvent })
    expect(report.outcome).toBe("interrupted")
    expect((await rig.run("p.step")).computed).toBe(1)
  })

  test("a cancelled make hears of it through its signal, and can clean up", async () => {
    const more = `ACTS.tidy = async ({ signal, dir, log }) => {
      const aborted = new Promise((resolve) => signal.addEventListener("abort", resolve))
      log("ready")
      require("fs").writeFileSync(dir + "/heard", await aborted.then(() => signal.reason.message))
    }`
    using workspace = unruly({ more })
    await using rig = await rigOf(workspace, { mode })
    const controller = new AbortController()
    const onEvent = (event: SessionEvent) =>
      event.type === "log" && event.message === "ready" && controller.abort(new Error("enough"))
    await rig.run("p.step", { specs: { act: "tidy" }, signal: controller.signal, onEvent })
    expect(readFileSync(workspace.path("heard"), "utf8")).toBe("enough")
  })

  test("a worker refuses a job whose code it does not have, and says why it cannot load", async () => {
    using workspace = unruly()
    await using rig = await rigOf(workspace, { mode })
    await rig.call("p.step", { mode: "inline" })
    const source = readFileSync(workspace.path("further.config.ts"), "utf8")
    workspace.write({ "further.config.ts": `${source}\nthrow new Error("a slip")` })
    expect(messagesOf(await rig.run("p.step", { specs: { n: 1 } }))[0]).toMatch(/cannot load .*a slip/)
    workspace.write({ "further.config.ts": source.replace("return where()", "return {}") })
    expect(messagesOf(await rig.run("p.step", { specs: { n: 1 } }))[0]).toContain("code for that cell differs")
  })

  test("what a cell prints goes to stderr", async () => {
    using workspace = unruly()
    const { stdout, stderr } = await workspace.further("run", "p.step", "act=print", "--mode", mode, "--json")
    expect(JSON.parse(stdout).computed).toBe(1)
    expect(stderr).toContain("by console")
    expect(stderr).toContain("by stream")
  })

  test("a program that never closes its session still ends", async () => {
    using workspace = unruly()
    workspace.write({
      "main.ts": `import { openSession } from "@further/framework"
        console.log((await (await openSession({ mode: "${mode}" })).run("p.step")).computed)`,
    })
    expect(await workspace.spawn([process.execPath, "main.ts"]).exit).toMatchObject({ code: 0, stdout: "1\n" })
  })

  test("a make can query the history, and is told of an opt that cannot travel", async () => {
    const more = `const asking = cell({ name: "asking", readsHistory: true, opts: { hook: z.any().optional() },
      make: async ({ sql }) => ({ rows: JSON.stringify(await sql\`select n, \${"x"} as a from p.step\`) }) })`
    using workspace = unruly({ more, names: "asking" })
    await using rig = await rigOf(workspace, { mode })
    await rig.call("p.step", { specs: { n: 4 } })
    expect(messagesOf(await rig.run("p.asking", { opts: { hook() {} } }))[0]).toContain('opt "hook" is not plain data')
    expect(await (await rig.call("p.asking")).get("rows")).toBe('[{"n":4,"a":"x"}]')
  })

  test("projects given in a program cannot go to workers", async () => {
    const one = cell({ name: "one", make: () => ({}) })
    await using rig = await openRig({ cells: [one], mode })
    await expect(rig.call(one)).rejects.toThrow("load their cells from a config file")
  })
})

describe("placement", () => {
  const more = `
    const own = acting("own", { mode: "threads" })
    const serial = acting("serial", { inParallel: false })
    const far = acting("far", { mode: "cluster" })
    const fleeting = cell({ name: "fleeting", persist: false, make: () => ({ f: () => 1 }) })
    const near = acting("near", { requires: { fleeting } })`
  const names = "own, serial, far, fleeting, near"
  const placeOf = async (result: { get(name: string): Promise<unknown> }) =>
    (await result.get("pid")) !== process.pid ? "processes" : (await result.get("main")) ? "inline" : "threads"

  test("cells and projects choose at or below the session's mode", async () => {
    using workspace = unruly({ more, names })
    await using rig = await rigOf(workspace, { mode: "processes" })
    const places = []
    for (const name of ["step", "own", "serial", "near"]) places.push(await placeOf(await rig.call(`p.${name}`)))
    expect(places).toEqual(["processes", "threads", "inline", "inline"])

    using lower = unruly({ more, names, project: 'mode: "inline"' })
    await using other = await rigOf(lower, { mode: "processes" })
    expect([await placeOf(await other.call("p.step")), await placeOf(await other.call("p.own"))]).toEqual([
      "inline",
      "threads",
    ])
  })

  test("a mode above the session's, or on another branch, is refused while planning", async () => {
    using workspace = unruly({ more, names })
    await using rig = await rigOf(workspace)
    await expect(rig.plan("p.own")).rejects.toThrow(
      'p.own asks for the mode "threads", but the session\'s mode is "inline"',
    )
    await expect(rig.plan("p.far", { mode: "processes" })).rejects.toThrow('asks for the mode "cluster"')
  })

  test.each(["inline", "threads", "processes"])("a named pool bounds what runs at once on %s", async (mode) => {
    const more = `const asking = (name, api) => cell({ name, pools: { api }, specs: { n }, async make({ dir, log }) {
        log("in")
        while (!existsSync(dir + "/go")) await Bun.sleep(5)
        await Bun.sleep(10)
        log("out")
        return {}
      } })`
    using workspace = unruly({ more, names: 'asking("light", 1), asking("greedy", 3)', config: "pools: { api: 2 }" })
    let [now, most] = [0, 0]
    const onEvent = (event: SessionEvent) => {
      if (event.type === "log") now += event.message === "in" ? 1 : -1
      most = Math.max(most, now)
      if (now === 2) workspace.write({ go: "" })
    }
    await using rig = await rigOf(workspace, { mode, jobs: 4, onEvent })
    await rig.sweep("p.light", { specs: { n: vary(range(1, 12)) } })
    expect(most).toBe(2)
    await expect(rig.plan("p.greedy")).rejects.toThrow('needs 3 of the pool "api", which has 2')
  })
})
