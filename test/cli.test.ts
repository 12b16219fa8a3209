import { afterAll, describe, expect, test } from "bun:test"
import { existsSync, readFileSync } from "node:fs"
import { BIN, Workspace } from "./support/workspace.ts"

const CONFIG = `import { writeFileSync } from "node:fs"
import { cell, defineConfig, definePlugin, dyn, file, folder, incrementing, project, rand, range, ref, stub, table, vary } from "@further/framework"
import { z } from "zod"
console.log("loading")
const clean = cell({ name: "clean", description: "Drops light ones", specs: { minMass: z.number().default(0) }, make: ({ specs, log }) => {
  log("cleaning"); console.log("chatter"); process.stdout.write("more chatter\\n")
  return { rows: table([{ mass: 1 }, { mass: 5 }].filter(({ mass }) => mass >= specs.minMass)), count: 2 }
} })
const fit = cell({ name: "fit", logicVersion: "1.0.0", specs: { k: z.number().int() }, requires: { clean }, make: ({ specs }) => ({ error: check(specs.k) }) })
function check(k) {
  if (k === 13) throw new Error("unlucky")
  return k / 4
}
const best = cell({ name: "best", specs: { maxK: z.number().default(2) }, requires: { fits: fit }, calls: ({ specs }) => ({ fits: { k: vary(range(1, specs.maxK)) } }), make: ({ deps }) => ({ k: deps.fits[0].specs.k }) })
const echo = cell({ name: "echo", specs: { id: z.string().default(""), n: z.number().default(0), on: z.boolean().default(false), list: z.array(z.number()).default([]), big: z.bigint().optional() }, make: ({ specs }) => ({ text: specs.id, data: { list: specs.list } }) })
const files = cell({ name: "files", make: ({ scratch }) => { const dir = scratch(); writeFileSync(dir + "/a.txt", "hello"); return { one: file(dir + "/a.txt"), all: folder(dir) } } })
const draft = cell({ name: "draft", requires: { fit, again: ref("draft") }, calls: () => ({ fit: { k: stub() }, again: { n: dyn() } }), specs: { n: z.number().default(0) }, make: () => ({}) })
const lucky = cell({ name: "lucky", requires: { echo }, calls: () => ({ echo: { n: rand() } }), make: ({ deps }) => ({ n: deps.echo.specs.n }) })
const walk = incrementing({ name: "walk", initial: () => ({ at: 0 }), make: ({ previous }) => ({ at: previous.at + 1 }) })
const twice = cell({ name: "twice", specs: { k: z.number() }, make: ({ specs }) => ({ k: 2 * specs.k }) })
const hello = definePlugin({ name: "hello", commands: { hello: { summary: "greets", run: ({ args, session }) => console.log(args.join(), session.definition.cells.length) } } })
export default defineConfig({ plugins: [hello], projects: [project({ name: "p", cells: [clean, fit, best, echo, files, draft, lucky, walk, twice] })] })
`
const INITS = "heavy:\n  cell_specs:\n    clean: { minMass: 3 }\n"
const fresh = () => new Workspace({ "further.config.ts": CONFIG, "project_inits.yaml": INITS, "deep/er/.keep": "" })

const shared = fresh()
afterAll(() => shared[Symbol.dispose]())

async function onTerminal(folder, cols, ...args) {
  const chunks = []
  const { promise: drained, resolve: exit } = Promise.withResolvers()
  const terminal = { cols, rows: 30, data: (_, bytes) => chunks.push(Buffer.from(bytes)), exit }
  const env = { ...process.env, TERM: "xterm", NO_COLOR: "1" }
  await Promise.all([Bun.spawn([process.execPath, BIN, ...args], { cwd: folder.dir, terminal, env }).exited, drained])
  return Buffer.concat(chunks).toString()
}

test("sql fits a cell's view to a terminal, and gives a pipe all of it", async () => {
  using folder = fresh()
  const { key } = (await folder.json("run", "fit", "k=2")).results[0]
  const [, header, row, note] = (await onTerminal(folder, 60, "sql", "from p.fit")).split("\r\n")
  expect(header.split(/ +/)).toEqual(["k", "error", "clean.minMass", "_key", "_version"])
  expect(row).toContain(` ${key.slice(0, 12)} `)
  expect(note).toContain("the columns _created, _current")
  expect(await onTerminal(folder, 80, "sql", "select _key from p.fit")).toContain(key)
  expect((await folder.further("sql", "from p.fit")).stdout).toMatch(new RegExp(`_run\\n.*${key}`))
}, 30_000)

describe("run", () => {
  test("prints the documented JSON alone on stdout, and logs on stderr", async () => {
    using folder = fresh()
    const { code, stdout, stderr } = await folder.further("run", "p.clean", "minMass=2", "--json")
    const hash = expect.stringMatching(/^[0-9a-f]{64}$/)
    expect([code, JSON.parse(stdout)]).toMatchObject([
      0,
      {
        run: expect.any(String),
        computed: 1,
        cached: 0,
        failed: 0,
        results: [
          {
            cell: "p.clean",
            key: hash,
            specs: { minMass: 2 },
            axes: {},
            recorded: { count: 2 },
            blobs: { rows: { hash, bytes: expect.any(Number), type: "table" } },
          },
        ],
      },
    ])
    for (const line of ["loading", "p.clean minMass=2: cleaning", "chatter", "more chatter"])
      expect(stderr.split("\n")).toContain(line)
    expect(stderr).not.toContain("\x1b")
  })

  test("finds the config upward or by --config, keeps the store beside it, and gives the same keys in any folder", async () => {
    using folder = fresh()
    const inside = await folder.spawn([
      "bash",
      "-c",
      'cd deep/er && exec "$@"',
      "bash",
      process.execPath,
      BIN,
      "run",
      "best",
      "--json",
    ]).exit
    expect([existsSync(folder.path(".further")), existsSync(folder.path("deep/er/.further"))]).toEqual([true, false])
    expect(await shared.json("run", "best", "--config", folder.path("further.config.ts"))).toMatchObject({
      computed: 0,
    })
    expect((await shared.json("run", "best")).results[0].key).toBe(JSON.parse(inside.stdout).results[0].key)
  })

  test("the schema decides how text is read", async () => {
    const { results } = await shared.json(
      "run",
      "echo",
      "id=007",
      "n=007",
      "on=true",
      "list=1,2",
      "big=9007199254740993",
    )
    expect(results[0].specs).toEqual({ id: "007", n: 7, on: true, list: [1, 2], big: { $bigint: "9007199254740993" } })
  })

  test.each([
    ["n=1..3,7", [1, 2, 3, 7]],
    ["n=-1..0", [-1, 0]],
    ["n=0..0.3:0.1", [0, 0.1, 0.2, 0.3]],
    ["id=008..010", ["008", "009", "010"]],
    ['id=a,"b,c",../d', ["a", "b,c", "../d"]],
    ["list=[1,2],[]", [[1, 2], []]],
  ])("--vary %s", async (axis, values) => {
    const { results } = await shared.json("run", "echo", "--vary", axis)
    expect(results.map(({ axes }) => axes[axis.split("=")[0]])).toEqual(values)
  })

  test("shows a sweep as a table", async () => {
    const { stdout } = await shared.further("run", "fit", "--vary", "k=1,10", "--vary", "clean.minMass=0")
    expect(stdout).toBe(" k  minMass  error\n 1        0   0.25\n10        0    2.5\n")
  })

  test("a failure shows the cell, its specs and only the user's frames, and still prints the JSON", async () => {
    const { code, stdout, stderr } = await shared.further("run", "fit", "--vary", "k=13,14", "--keep-going", "--json")
    expect([code, JSON.parse(stdout)]).toMatchObject([
      1,
      { failed: 1, results: [{ axes: { k: 14 } }], failures: [{ cell: "p.fit", specs: { k: 13 } }] },
    ])
    expect(stderr).toMatch(/error: p.fit k=13 failed\n {2}unlucky\n {4}at check \(.*further.config.ts:11:\d+\)/)
    expect(stderr).not.toContain("packages/")
    expect((await shared.further("runs", "last")).stdout).toContain("p.fit k=13, attempt 1\n  unlucky")
  })

  test("--init, --increments, --seed, --force, --replace and --transform reach the call", async () => {
    const first = async (...args) => (await shared.json("run", ...args)).results[0]
    expect((await first("clean", "--init", "heavy")).specs).toEqual({ minMass: 3 })
    expect([
      (await first("walk", "--increments", "3")).increment,
      (await first("walk", "--increments", "walk=more:2")).recorded.at,
    ]).toEqual([3, 5])
    const { seed, results } = await shared.json("run", "lucky")
    expect((await first("lucky", "--seed", seed)).key).toBe(results[0].key)
    expect((await first("best", "--transform", "best/fits=twice")).recorded).toEqual({ k: 2 })
    expect((await first("fit", "k=1", "--replace", "fit=twice")).recorded).toEqual({ k: 2 })
    expect((await first("fit", "--replace", 'fit={"error":9}')).recorded).toEqual({ error: 9 })
    await shared.json("run", "best")
    expect((await shared.json("run", "best", "--force", "fit")).computed).toBe(2)
  }, 30_000)

  test("on a terminal, a live line shows counts and the time left", async () => {
    using folder = new Workspace({
      "further.config.ts": `import { cell, defineConfig, project } from "@further/framework"
import { z } from "zod"
const nap = cell({ name: "nap", specs: { n: z.number() }, make: async () => ({ slept: await Bun.sleep(120) }) })
export default defineConfig({ projects: [project({ name: "p", cells: [nap] })] })`,
    })
    const screen = await onTerminal(folder, 100, "run", "nap", "--vary", "n=1..4", "-j", "1")
    expect(screen).toMatch(/█+░+ {2}2\/4 done, about \d+ s left {2}p.nap n=3/)
  })

  test("on a terminal, the live line leaves room for ^C, and a blob comes with the command that shows it", async () => {
    using folder = fresh()
    const screen = await onTerminal(folder, 40, "run", "echo", "list=4,5")
    const live = screen.match(/░[^\r]*/g)
    expect(Math.max(...live.map((line) => line.length))).toBe(37)
    const [, command] = /see data with: bun further ([\w ]+)/.exec(screen)
    expect((await folder.further(...command.split(" "))).stdout).toBe('{"list":[4,5]}\n')
  })

  test("a sweep that a failure cuts short points to --keep-going", async () => {
    using folder = fresh()
    const sweep = ["run", "fit", "--vary", "k=13,14"]
    expect((await folder.further(...sweep)).stderr).toContain("add --keep-going")
    expect((await folder.further(...sweep, "-k")).stderr).not.toContain("--keep-going")
  })
})

test.each([
  [["run", "fit", "kk=1"], 'error: p.fit has no spec "kk" (from the command line)\n  did you mean "k"?  Its specs: k'],
  [["run", "p.fitt"], 'did you mean "p.fit"?'],
  [["rnu"], 'did you mean "run"?'],
  [["run", "fit", "--vray", "k=1"], 'did you mean "--vary"?'],
  [["run", "fit", "--lambda", "1"], "write lambda=… without dashes"],
  [["run", "fit", "k", "1"], "join the name and its value with ="],
  [["run", "fit"], 'p.fit needs a value for its spec "k"'],
  [["run", "fit", "k=abc"], 'cannot take abc for its spec "k"'],
  [["run", "fit", "k=1", "k=2"], "given twice"],
  [["run", "fit", "k", "=", "1"], "no spaces"],
  [["run"], "name a cell first"],
  [["run", "best", "fit.k=1"], "use the address best/fits.k"],
  [["run", "fit", "--vary", "k=1..9999999999"], "over the limit of 5,000,000"],
  [["run", "fit", "--vary", "k=1..3000", "--vary", "clean.minMass=1..3000"], "9,000,000 instances"],
  [["run", "fit", "--vary", "k=5..1"], "has no values"],
  [["run", "best", "--jobs", "0"], "1 or more"],
  [["run", "best", "--jobs"], "needs a value"],
  [["run", "best", "--mode", "warp"], 'no plugin runs the mode "warp"'],
  [["run", "best", "--freshness", "stale"], "is not a freshness policy"],
  [["run", "best", "--config", "nowhere.ts"], "there is no config at"],
  [["get", "clean"], "Its contributions: count, rows"],
  [["init"], "exists already"],
  [["run", "fit", "k=1,2"], "for several values, use --vary"],
  [["run", "best", "--write-lock", "project_inits.yaml"], "exists, and is not a lock file"],
  [["get", "clean", "rows", "--out", "rows.xlsx"], "a table cannot be written as .xlsx"],
])("wrong usage exits with 2 and says what to do: %j", async (args, message) => {
  const { code, stdout, stderr } = await shared.further(...args)
  expect(stderr).toContain(message)
  expect([code, stdout]).toEqual([2, ""])
})

test.each([
  ["export default {", "further.config.ts:1"],
  ["throw new Error('no data')", "no data"],
  ["export const x = 1", "has no default export"],
  ["export default { project: [] }", 'did you mean "projects"?'],
])("a broken config exits with 2: %s", async (config, message) => {
  using folder = new Workspace({ "further.config.ts": config })
  const { code, stderr } = await folder.further("ls")
  expect(stderr).toContain(message)
  expect(code).toBe(2)
})

test("looking makes no store, and changes no byte of one", async () => {
  using folder = fresh()
  const look = () =>
    Array.fromAsync([["plan", "best", "maxK=3"], ["ls"], ["graph", "best"], ["runs"]], (args) => folder.json(...args))
  const snapshot = () =>
    [...new Bun.Glob(".further/**").scanSync({ cwd: folder.dir, dot: true })]
      .sort()
      .map((name) => [name, Bun.hash(readFileSync(folder.path(name)))])
  await look()
  expect(existsSync(folder.path(".further"))).toBe(false)
  await folder.json("run", "best")
  const before = snapshot()
  const [plan, cells, , runs] = await look()
  expect(snapshot()).toEqual(before)
  expect([plan.toRun, plan.cached, runs.length]).toEqual([2, 3, 1])
  expect(cells[1]).toMatchObject({
    cell: "p.fit",
    logicVersion: "1.0.0",
    specs: [{ name: "k" }],
    requires: { clean: "p.clean" },
    results: 2,
  })
}, 30_000)

test("plan gives reasons and origins, marks dynamic edges and lists stubs", async () => {
  using folder = fresh()
  await folder.json("run", "best")
  const { stdout } = await folder.further("plan", "best", "--init", "heavy", "--origins")
  expect(stdout).toContain(
    'run       p.clean minMass=3  (minMass: 0 → 3)\n            minMass = 3  from init "heavy" of p, project_inits.yaml:3',
  )
  expect(stdout).toContain("run?      p.fit k=1  (clean changed)")
  expect((await folder.further("plan", "draft")).stdout).toMatch(
    /p.draft n=0 {2}\[fit: stub\] {2}\[again: dyn\][\s\S]*Stubs that remain:\n {2}p.draft\/fit: k/,
  )
})

test("graph draws a tree, Mermaid, DOT and SVG, with a recursive unit as one node", async () => {
  const draw = async (...args) => (await shared.further("graph", ...args)).stdout
  expect(await draw("best")).toBe("p.best\n└─ p.fit ×2  (fits: vary)\n   └─ p.clean\n")
  expect(await draw("draft")).toStartWith("↻ p.draft  (recursive unit)\n└─ p.fit  (stub)")
  expect(await draw("fit", "--format", "mermaid")).toBe('flowchart LR\n  n0["p.fit"]\n  n1["p.clean"]\n  n1 --> n0\n')
  expect(await draw("draft", "--format", "dot")).toContain('n1 -> n0 [label="stub", style=dashed]')
  const svg = await draw("--format", "svg")
  expect([svg.match(/>(↻ )?p\.\w+</g).length, svg.includes("NaN")]).toEqual([9, false])
}, 30_000)

test("get writes text, data, tables, files and folders", async () => {
  const get = async (...args) => (await shared.further("get", ...args)).stdout
  expect([await get("fit", "k=1"), await get("echo", "text", "id=hi"), await get("echo", "list=4", "data")]).toEqual([
    "0.25\n",
    "hi\n",
    '{"list":[4]}\n',
  ])
  expect((await get("clean", "rows")).trim().split(/\r?\n/)).toEqual(["mass", "1", "5"])
  expect(await shared.json("get", "clean", "rows")).toEqual([{ mass: 1 }, { mass: 5 }])
  expect(await shared.json("get", "fit", "--vary", "k=1,2")).toEqual([
    { axes: { k: 1 }, value: 0.25 },
    { axes: { k: 2 }, value: 0.5 },
  ])
  expect([await get("files", "one"), await get("files", "all"), await get("files", "all/a.txt")]).toEqual([
    "hello",
    "a.txt\n",
    "hello",
  ])
  await get("files", "all", "--out", "out/all")
  await get("clean", "rows", "-o", "out/rows.parquet")
  expect([
    readFileSync(shared.path("out/all/a.txt"), "utf8"),
    readFileSync(shared.path("out/rows.parquet"), "latin1").slice(0, 4),
  ]).toEqual(["hello", "PAR1"])
}, 60_000)

test("help needs no config, and lists a plugin's commands when there is one", async () => {
  using empty = new Workspace()
  expect((await empty.further("--help")).stdout).toContain("  plan ")
  expect((await empty.further("run", "--help")).stdout).toContain("--vary <name=values>")
  expect((await empty.further("ls")).stderr).toContain("bun further init")
  expect((await shared.further()).stdout).toMatch(/hello +greets/)
  expect((await shared.further("hello", "a", "--b")).stdout).toEndWith("a,--b 9\n")
})

test("a config that imports a package which is not installed says how to add it", async () => {
  using folder = new Workspace({ "further.config.ts": 'import "left-out/part"' })
  const { code, stderr } = await folder.further("ls")
  expect(code).toBe(2)
  expect(stderr).toContain("bun add left-out`")
})
