import { expect, test } from "bun:test"
import { Workspace } from "./support/workspace.ts"

const CONFIG = `
import { appendFileSync } from "node:fs"
import { defineConfig, project } from "@further/framework"
import { pipeline, sink, step, variant } from "@further/framework/sweep"

const note = (name, value) => {
  appendFileSync("ran.txt", name + "\\n")
  return value
}
const OFFSET = 1
const plus = (x) => x + OFFSET
class Times {
  constructor(by) { this.by = by }
  apply(x) { return x * this.by }
}
const first = step({ name: "first", consumes: ["start"], produces: "a", run: (f, x) => note("first", f(x)) })
  .over([variant("plus", plus), variant("square", (x) => x ** 2)])
const second = step({ name: "second", consumes: ["a"], produces: "b", run: ({ add }, a) => note("second", a + add) })
  .over([{ name: "few", add: 10 }, { name: "many", add: Number(process.env.MANY ?? 20) }])
const third = step({ name: "third", consumes: ["b", "last"], produces: "c", run: (t, b, last) => note("third", t.apply(b) - last) })
  .over([new Times(2)])

export const pipe = pipeline([third, first, second])
export const options = { seeds: { start: 3, last: 0 }, sink: sink(({ c }) => c / 1) }
const { cells } = pipe.compile({ name: "sweep", ...options })
export default defineConfig({ projects: [project({ name: "lab", cells })] })
`
const MAIN = `
import { readFileSync, writeFileSync } from "node:fs"
import { openSession } from "@further/framework"
import { options, pipe } from "./further.config.ts"

writeFileSync("ran.txt", "")
await using session = await openSession({ config: "further.config.ts" })
const compiled = await (await session.call("lab.sweep", { mode: process.env.SWEEP_MODE })).get("records")
const lines = readFileSync("ran.txt", "utf8").split("\\n")
const ran = ["first", "second", "third"].map((name) => lines.filter((line) => line === name).length)
console.log(JSON.stringify({ compiled, ran, direct: await pipe.run(options) }))
`

/** How often each step ran, once the records are seen to equal those computed afresh. */
async function run(workspace, env) {
  const { stdout, stderr } = await workspace.spawn([process.execPath, "main.ts"], env).exit
  expect(stderr).toBe("")
  const { compiled, direct, ran } = JSON.parse(stdout)
  expect(compiled).toEqual(direct)
  return ran
}

test("an edit reruns what it reaches, and no other prefix", async () => {
  using workspace = new Workspace({ "further.config.ts": CONFIG, "main.ts": MAIN })
  expect(await run(workspace)).toEqual([2, 4, 4])
  expect(await run(workspace)).toEqual([0, 0, 0])
  expect(await run(workspace, { MANY: "500" })).toEqual([0, 2, 2])
  for (const [before, after, ran] of [
    ["t.apply(b) - last", "t.apply(b) - last - 1", [0, 0, 4]],
    ["a + add", "a - add", [0, 4, 4]],
    ["f(x))", "f(x) + 0.5)", [2, 4, 4]],
    ["OFFSET = 1", "OFFSET = 2", [1, 2, 2]],
    ["x ** 2", "x ** 3", [1, 2, 2]],
    ["add: 10", "add: 11", [0, 2, 2]],
    ['{ name: "few"', '{ name: "new", add: 99 }, { name: "few"', [0, 2, 2]],
    ["new Times(2)", "new Times(3)", [0, 0, 4]],
    ["x * this.by", "x / this.by", [0, 0, 4]],
    ["start: 3", "start: 7", [2, 4, 4]],
    ["last: 0", "last: 1", [0, 0, 4]],
    ["c / 1", "c / 2", [0, 0, 0]],
  ]) {
    workspace.write({ "further.config.ts": CONFIG.replace(before, after) })
    expect([after, await run(workspace)]).toEqual([after, ran])
  }
}, 180_000)

test.each(["threads", "processes"])(
  "in the mode %s, workers give the same records under the same keys",
  async (mode) => {
    using workspace = new Workspace({ "further.config.ts": CONFIG, "main.ts": MAIN })
    expect(await run(workspace, { SWEEP_MODE: mode })).toEqual([2, 4, 4])
    expect(await run(workspace)).toEqual([0, 0, 0])
  },
  120_000,
)

test("steps and variants that come from factories are followed too", async () => {
  const config = CONFIG.replace(
    /const first = .*(?=export const pipe)/s,
    `
const stage = (name, from, to, bias) => step({ name, consumes: [from], produces: to, run: (f, x) => note(name, f(x) + bias) })
const swept = (one, variants) => one.over(variants)
const scaled = (label, by) => variant(label, (x) => x * by)
const powers = [2, 3].map((power) => variant("power" + power, (x) => x ** power))
const first = stage("first", "start", "a", 100).over([scaled("small", 4), scaled("large", 5)])
const second = stage("second", "a", "b", 200).over(powers)
const third = swept(stage("third", "b", "c", 300), [plus])
`,
  )
  using workspace = new Workspace({ "further.config.ts": config, "main.ts": MAIN })
  expect(await run(workspace)).toEqual([2, 4, 4])
  for (const [before, after, ran] of [
    ['"small", 4', '"small", 6', [1, 2, 2]],
    ["200", "201", [0, 4, 4]],
    ["x ** power", "x ** -power", [0, 4, 4]],
    ["OFFSET = 1", "OFFSET = 2", [0, 0, 4]],
  ]) {
    workspace.write({ "further.config.ts": config.replace(before, after) })
    expect([after, await run(workspace)]).toEqual([after, ran])
  }
}, 180_000)
