import { expect, test } from "bun:test"
import { existsSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs"
import { BIN, until, Workspace } from "./support/workspace.ts"

const HEAD = `import { appendFileSync, existsSync } from "node:fs"
import { cell, defineConfig, dyn, project, range, vary } from "@further/framework"
import { z } from "zod"
const ran = (what) => appendFileSync("ran.log", what + "\\n")
`

const SWEEP = `${HEAD}
const part = cell({
  name: "part",
  specs: { n: z.number() },
  make: ({ specs: { n } }) => {
    ran(n)
    Bun.sleepSync(Number(process.env.NAP ?? 0))
    return { big: new Uint8Array(Number(process.env.BYTES ?? 40_000)).fill(n), small: [n] }
  },
})
const total = cell({
  name: "total",
  specs: { from: z.number().default(1), to: z.number().default(60) },
  requires: { part },
  calls: ({ specs }) => ({ part: { n: vary(range(specs.from, specs.to)) } }),
  make: async ({ deps }) => {
    let sum = 0
    for (const part of deps.part) sum += (await part.get("big"))[0] + (await part.get("small"))[0]
    return { sum }
  },
})
export default defineConfig({ projects: [project({ name: "p", cells: [part, total] })] })`
const SUM = 60 * 61

const ranIn = (folder) =>
  existsSync(folder.path("ran.log")) ? readFileSync(folder.path("ran.log"), "utf8").split("\n").slice(0, -1) : []
const blobsIn = (folder) => [
  ...new Bun.Glob(".further/blobs/**").scanSync({ cwd: folder.dir, dot: true, absolute: true }),
]

test("after kill -9 at any point, the next run needs no repair and redoes only unfinished work", async () => {
  const moments = [
    (folder) => existsSync(folder.path(".further")),
    (folder) => existsSync(folder.path(".further/catalog.sqlite")),
    ...[1, 2, 13, 26, 37, 48, 59, 60].map((count) => (folder) => ranIn(folder).length >= count),
  ]
  for (const moment of moments) {
    using folder = new Workspace({ "further.config.ts": SWEEP })
    const { child, exit } = folder.start(["run", "total"], { NAP: "10" })
    await until(() => moment(folder))
    child.kill("SIGKILL")
    await exit
    const { stdout, stderr } = await folder.further("run", "total", "--json")
    expect(JSON.parse(stdout).results[0].recorded.sum).toBe(SUM)
    expect(stderr).not.toContain("warning")
    // A quarter of a second is 25 naps, and one more may have been under way.
    expect(ranIn(folder).length).toBeLessThanOrEqual(60 + 26)
  }
}, 120_000)

test.each([
  ["sync", ""],
  ["async", "await null;"],
  ["reading", 'await deps.shared.get("data");'],
])("finished work is on disk before a %s make blocks the thread", async (_, first) => {
  using folder = new Workspace({
    "further.config.ts": `${HEAD}
const shared = cell({ name: "shared", make: () => ({ data: new Uint8Array(99_000) }) })
const step = cell({
  name: "step",
  specs: { n: z.number() },
  requires: { shared },
  make: ${first ? "async" : ""} ({ specs: { n }, deps }) => {
    ${first}
    ran(n)
    if (n === 60 && process.env.DIE) process.kill(process.pid, "SIGKILL")
    Bun.sleepSync(n > 55 && process.env.DIE ? 130 : 0)
    return { big: new Uint8Array(99_000).fill(n) }
  },
})
export default defineConfig({ projects: [project({ name: "p", cells: [shared, step] })] })`,
  })
  const args = ["run", "step", "--vary", "n=1..60", "--jobs", "8"]
  await folder.start(args, { DIE: "1" }).exit
  const slow = ranIn(folder).filter((n) => n > 55 && n < 60)
  rmSync(folder.path("ran.log"))
  await folder.further(...args)
  expect(slow.length).toBeGreaterThan(1)
  expect(ranIn(folder).filter((n) => slow.includes(n)).length).toBeLessThanOrEqual(1)
})

test("what a make computed beside a dynamic call is on disk before the next one blocks the thread", async () => {
  using folder = new Workspace({
    "further.config.ts": `${HEAD}
const quick = cell({ name: "quick", specs: { n: z.number() }, make: () => ({ value: 1 }) })
const nap = cell({ name: "nap", specs: { n: z.number() }, make: () => Bun.sleep(30).then(() => ({ value: 1 })) })
const caller = cell({
  name: "caller",
  requires: { quick, nap },
  calls: () => ({ quick: { n: vary(range(1, 40)) }, nap: { n: dyn() } }),
  make: async ({ deps }) => {
    ran("caller")
    const pending = deps.nap({ n: 1 })
    await Bun.sleep(5)
    Bun.sleepSync(300)
    return { value: await (await pending).get("value") }
  },
})
const top = cell({
  name: "top",
  requires: { caller },
  make: () => ({ value: process.env.DIE ? process.kill(process.pid, "SIGKILL") : 1 }),
})
export default defineConfig({ projects: [project({ name: "p", cells: [quick, nap, caller, top] })] })`,
  })
  expect((await folder.start(["run", "top"], { DIE: "1" }).exit).code).toBeNull()
  expect((await folder.further("run", "top")).code).toBe(0)
  expect(ranIn(folder)).toEqual(["caller"])
})

test.each([
  ["a blob", "400", { BYTES: "900000" }],
  ["the catalog", "300", { BYTES: "16000" }],
  ["a new store", "1", {}],
])("a disk with no room for %s gives a clear error, and the next run needs no repair", async (_, blocks, env) => {
  using folder = new Workspace({ "further.config.ts": SWEEP })
  // Past this limit a write fails part-way, as it does on a full disk.
  const limited = [
    "bash",
    "-c",
    `trap "" XFSZ; ulimit -f ${blocks}; exec "$@"`,
    "bash",
    process.execPath,
    BIN,
    "run",
    "total",
  ]
  const full = await folder.spawn(limited, env).exit
  expect([full.code, full.stdout]).toEqual([1, ""])
  expect(full.stderr).toMatch(/error:[\s\S]*(disk|space)/)
  const { stdout, stderr } = await folder.start(["run", "total", "--json"], env).exit
  expect([JSON.parse(stdout).results[0].recorded.sum, stderr.includes("warning")]).toEqual([SUM, false])
})

test("a blob that is deleted, cut short or altered is noticed on reading and recomputed", async () => {
  using folder = new Workspace({ "further.config.ts": SWEEP })
  await folder.json("run", "total", "to=4")
  const [deleted, short, altered] = blobsIn(folder)
  rmSync(deleted)
  truncateSync(short, 10)
  writeFileSync(altered, new Uint8Array(statSync(altered).size).fill(99))
  const { stdout, stderr } = await folder.further("run", "total", "to=5", "--json")
  expect(JSON.parse(stdout)).toMatchObject({ computed: 5, results: [{ recorded: { sum: 30 } }] })
  expect(stderr.match(/is (missing|damaged)/g).sort()).toEqual(["is damaged", "is damaged", "is missing"])
  expect((await folder.json("run", "total", "to=6")).computed).toBe(2)
})

test("processes that share a new store compute each key once", async () => {
  using folder = new Workspace({ "further.config.ts": SWEEP })
  const runs = [1, 1, 11, 21].map((from) => folder.start(["run", "total", `from=${from}`, "--json"], { NAP: "8" }).exit)
  const sums = (await Promise.all(runs)).map(({ stdout }) => JSON.parse(stdout).results[0].recorded.sum)
  expect(sums).toEqual([SUM, SUM, SUM - 110, SUM - 420])
  expect(ranIn(folder)).toHaveLength(60)
}, 60_000)

const GATED = `${HEAD}
const gated = cell({
  name: "gated",
  make: () => {
    ran(process.pid)
    while (process.env.BLOCK && !existsSync("open")) Bun.sleepSync(10)
    return { by: process.pid }
  },
})
const polite = cell({
  name: "polite",
  requires: { gated },
  make: ({ signal }) => new Promise((resolve) => {
    ran("polite")
    signal.addEventListener("abort", () => resolve({ half: ran("aborted") }))
    setTimeout(resolve, process.env.WAIT ? 60_000 : 0, { whole: true })
  }),
})
export default defineConfig({ projects: [project({ name: "p", cells: [gated, polite] })] })`

test.each(["busy", "dead"])(
  "a %s holder is waited for only while it lives",
  async (fate) => {
    using folder = new Workspace({ "further.config.ts": GATED })
    const holder = folder.start(["run", "gated"], { BLOCK: "1" })
    await until(() => ranIn(folder).length === 1)
    const waiter = folder.spawn([
      "bash",
      "-c",
      'exec "$@" 2> waiter.log',
      "bash",
      process.execPath,
      BIN,
      "run",
      "gated",
      "--json",
    ])
    await until(
      () =>
        existsSync(folder.path("waiter.log")) && readFileSync(folder.path("waiter.log"), "utf8").includes("waiting"),
    )
    if (fate === "dead") holder.child.kill("SIGKILL")
    else await Bun.sleep(1500).then(() => folder.write({ open: "" }))
    const { results } = JSON.parse((await waiter.exit).stdout)
    await holder.exit
    expect(results[0].recorded.by).toBe((fate === "dead" ? waiter : holder).child.pid)
    expect(ranIn(folder)).toHaveLength(fate === "dead" ? 2 : 1)
    expect((await folder.json("runs")).map(({ status }) => status)).toEqual([
      "succeeded",
      fate === "dead" ? "crashed" : "succeeded",
    ])
  },
  60_000,
)

test("Ctrl-C cancels through the signal, exits with 130 and keeps finished work", async () => {
  using folder = new Workspace({ "further.config.ts": GATED })
  const { child, exit } = folder.start(["run", "polite"], { WAIT: "1" })
  await until(() => ranIn(folder).includes("polite"))
  child.kill("SIGINT")
  expect([(await exit).code, ranIn(folder).at(-1)]).toEqual([130, "aborted"])
  expect(await folder.json("run", "polite")).toMatchObject({
    computed: 1,
    cached: 1,
    results: [{ recorded: { whole: true } }],
  })
})

test("Ctrl-C ends a cell that never lets go of the thread", async () => {
  using folder = new Workspace({ "further.config.ts": GATED })
  const { child } = folder.start(["run", "gated"], { BLOCK: "1" })
  await until(() => ranIn(folder).length === 1)
  await until(() => child.kill("SIGINT") ?? child.signalCode).finally(() => child.kill("SIGKILL"))
  expect(child.signalCode).toBe("SIGINT")
}, 60_000)

test.each([
  [
    'async () => { Promise.reject(new Error("floating")); await Bun.sleep(200); return {} }',
    "where no make awaits it: floating",
  ],
  [
    'async () => { setTimeout(() => { throw new Error("late") }); await Bun.sleep(200); return {} }',
    "where no make awaits it: late",
  ],
  ["() => process.exit(0)", "a cell ended the process"],
])("a failure outside make is not hidden, and stores nothing: %s", async (make, message) => {
  using folder = new Workspace({
    "further.config.ts": `${HEAD}export default defineConfig({ projects: [project({ name: "p", cells: [cell({ name: "odd", make: ${make} })] })] })`,
  })
  const { code, stderr } = await folder.further("run", "odd")
  expect(stderr).toContain(message)
  expect([code, (await folder.json("ls"))[0].results]).toEqual([1, 0])
})
