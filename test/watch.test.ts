import { expect, setDefaultTimeout, test } from "bun:test"
import { existsSync, readFileSync, renameSync, rmSync } from "node:fs"
import { watch } from "../packages/live/src/index.ts"
import { vary } from "../src/index.ts"
import { computedIn, configOf, gives, settlesOn } from "./support/live.ts"
import { BIN, until, Workspace } from "./support/workspace.ts"

setDefaultTimeout(120_000)

const factor = (value: unknown) => `export const factor = () => ${value}\n`
const SCALED = {
  "lib/factor.ts": factor(2),
  "further.config.ts": configOf(
    `import { factor } from "./lib/factor.ts"
const base = cell({ name: "base", specs: { n: z.number().default(1), draw: z.number() }, make: ({ specs }) => ({ n: specs.n }) })
const top = cell({ name: "top", requires: { base }, calls: () => ({ base: { draw: rand() } }),
  make: async ({ deps }) => ({ value: factor() * (await deps.base.get("n")), rows: table([{ factor: factor() }]) }) })`,
    "base, top",
  ),
}

test("an edit reruns only what it reaches, and broken code is survived", async () => {
  using space = new Workspace(SCALED)
  await using watching = watch("p.top", { config: space.dir })
  expect(computedIn(await settlesOn(watching, gives(2)))).toEqual(["p.base", "p.top"])

  // As editors save.
  space.write({ "lib/factor.ts~": factor(3) })
  renameSync(space.path("lib/factor.ts~"), space.path("lib/factor.ts"))
  const edited = await settlesOn(watching, gives(3))
  expect(computedIn(edited)).toEqual(["p.top"])
  expect(edited.causes.join()).toEndWith("factor.ts")

  space.write({ "lib/factor.ts": "export const factor = ( =>" })
  const broken = await settlesOn(watching, ({ status }) => status === "error")
  expect(broken.error).toContain("factor.ts:1")
  expect(broken.results).toEqual(edited.results)

  space.write({ "lib/factor.ts": 'export { factor } from "./new/later.ts"' })
  await settlesOn(watching, ({ error }) => error?.includes("later.ts"))
  space.write({ "lib/new/later.ts": factor(4) })
  await settlesOn(watching, gives(4))

  const looping = space.path("looping")
  space.write({ "lib/factor.ts": `${factor(0)}await Bun.write(${JSON.stringify(looping)}, ""); for (;;) {}` })
  await until(() => existsSync(looping))
  space.write({ "lib/factor.ts": factor("process.exit(7)") })
  await settlesOn(watching, ({ error }) => error?.includes("exit code 7"))

  space.write({ "lib/factor.ts": factor(2) })
  expect(computedIn(await settlesOn(watching, gives(2)))).toEqual([])
})

test("it follows inits, the params file, files and folders, even those that are missing at first", async () => {
  using space = new Workspace({
    "project_inits.yaml": "big:\n  cell_specs:\n    sum: { a: 1000 }\n",
    "params.yaml": "b: 100\n",
    "parts/one.txt": "",
    "further.config.ts": configOf(
      `const raw = fileResource({ name: "raw", path: "data/n.txt" })
const parts = folderResource({ name: "parts", path: "parts/**/*.txt" })
const sum = cell({ name: "sum", specs: { a: z.number(), b: z.number() }, requires: { raw, parts },
  make: async ({ specs, deps }) => ({
    value: specs.a + specs.b + Number(await (await deps.raw.get("file")).text()) + (await deps.parts.get("folder")).names.length }) })`,
      "raw, parts, sum",
    ),
  })
  await using watching = watch("sum", { config: space.dir, init: "big", params: space.path("params.yaml") })
  expect((await watching.settled()).failures[0]?.cell).toBe("p.raw")
  const steps: [Record<string, string>, number][] = [
    [{ "data/n.txt": "10" }, 1111],
    [{ "data/n.txt": "20" }, 1121],
    [{ "parts/two.txt": "" }, 1122],
    [{ "params.yaml": "b: 200\n" }, 1222],
    [{ "project_inits.yaml": "big:\n  cell_specs:\n    sum: { a: 2000 }\n" }, 2222],
  ]
  for (const [files, value] of steps) {
    space.write(files)
    await settlesOn(watching, gives(value))
  }
  rmSync(space.path("data"), { recursive: true })
  await settlesOn(watching, ({ status }) => status === "failed")
  space.write({ "data/n.txt": "30" })
  await settlesOn(watching, gives(2232))
  space.write({ "data/n.txt": "40" })
  await settlesOn(watching, gives(2242))
})

test("polling notices a new release, and makes no run while there is none", async () => {
  let [text, asked] = ["a", 0]
  using source = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch: () => new Response(text, { headers: { ETag: `"${text}"`, "X-Asked": `${asked++}` } }),
  })
  using space = new Workspace({
    "further.config.ts": configOf(
      `const raw = httpResource({ name: "raw", url: "${source.url}x.txt" })
const top = cell({ name: "top", requires: { raw }, make: async ({ deps }) => ({ value: await (await deps.raw.get("file")).text() }) })`,
      "raw, top",
    ),
  })
  await using watching = watch("top", { config: space.dir, poll: "20ms" })
  const { revision } = await settlesOn(watching, gives("a"))
  const before = asked
  await until(() => asked > before + 3)
  expect(watching.state.revision).toBe(revision)
  text = "b"
  expect((await settlesOn(watching, gives("b"))).causes).toEqual(["a poll"])
})

const gated = (wait: string) =>
  configOf(
    `import { appendFileSync, existsSync } from "node:fs"
const slow = cell({ name: "slow", logicVersion: "1", specs: { n: z.number() }, make: async ({ specs: { n }, signal }) => {
  const note = (word) => appendFileSync(import.meta.dir + "/notes", word + " " + n + " " + process.pid + "\\n")
  note("began")
  signal.onabort = () => note("cancelled")
  while (!existsSync(import.meta.dir + "/open") && !signal.aborted) ${wait}
  signal.onabort = null
  return { value: n }
} })`,
    "slow",
  )

function notesIn(space: Workspace): string[] {
  return readFileSync(space.path("notes"), "utf8").trim().split("\n")
}

test("a change cancels what it made obsolete, and keeps what is still wanted", async () => {
  using space = new Workspace({ "further.config.ts": gated("await Bun.sleep(5)"), notes: "" })
  const notes = () => notesIn(space).map((line) => line.replace(/ \d+$/, ""))
  await using watching = watch("slow", { config: space.dir, set: { n: vary([1, 2]) } })
  await until(() => notes().length === 2)
  const changed = watching.set({ n: vary([2, 3]) })
  await until(() => notes().includes("cancelled 1") && notes().includes("began 3"))

  // An edit of the code keeps them too, as it changes no key.
  const { revision } = watching.state
  space.write({ "further.config.ts": `${gated("await Bun.sleep(5)")}// edited\n` })
  await until(() => watching.state.revision > revision && watching.state.activity["p.slow"]?.running === 2)
  space.write({ open: "" })
  expect((await changed).results.map(({ recorded }) => recorded.value)).toEqual([2, 3])
  expect(notes().sort()).toEqual(["began 1", "began 2", "began 3", "cancelled 1"])
})

test("an obsolete make that blocks its thread is ended, and holds nothing up", async () => {
  using space = new Workspace({ "further.config.ts": gated("if (n === 1) Bun.sleepSync(5); else break"), notes: "" })
  await using watching = watch("slow", { config: space.dir, set: { n: 1 } })
  await until(() => notesIn(space)[0])
  const pid = Number(notesIn(space)[0]!.split(" ")[2])
  expect(await watching.set({ n: 2 })).toSatisfy(gives(2))
  await until(() => !Bun.spawnSync(["sh", "-c", `kill -0 ${pid}`]).success, "the blocked process to end")
})

test("a program can subscribe, set, read values and reload by hand", async () => {
  using space = new Workspace(SCALED)
  const watching = watch("p.top", { config: space.dir, files: false })
  const seen: unknown[] = []
  const reading = (async () => {
    for await (const { results } of watching) seen.push(results[0]!.recorded.value)
  })()
  try {
    expect(await watching.get("value")).toBe(2)
    space.write({ "lib/factor.ts": factor(5) })
    expect(await watching.set({ "base.n": 10 })).toSatisfy(gives(20))
    expect(await watching.reload()).toSatisfy(gives(50))
    expect((await watching.get("rows")).get(0).factor).toBe(5)
    await expect(watching.set({ "base.n": "many" })).rejects.toThrow("base.n: ")
    await expect(watching.get("valu")).rejects.toThrow('no contribution "valu"')
    expect(await watching.set({ "base.n": undefined })).toSatisfy(gives(5))
  } finally {
    await watching.close()
  }
  await reading
  expect(seen).toEqual([2, 20, 50, 5])
})

test("further watch starts on broken code, prints each outcome, and ends on Ctrl-C", async () => {
  using space = new Workspace({ ...SCALED, "lib/factor.ts": "export const (" })
  const [stdout, stderr] = ["out", "err"].map((name) => Bun.file(space.path(name)))
  await using child = Bun.spawn([process.execPath, BIN, "watch", "top", "base.n=7", "--json"], {
    cwd: space.dir,
    stdout,
    stderr,
  })
  const printed = () => readFileSync(space.path("out"), "utf8")
  await until(() => printed().includes('"status":"error"'))
  space.write({ "lib/factor.ts": factor(3) })
  await until(() => printed().includes('"value":21'))
  child.kill("SIGINT")
  expect(await child.exited).toBe(130)
  expect(readFileSync(space.path("err"), "utf8")).toMatch(/error: cannot load.*changed: lib\/factor.ts.*2 computed/s)
  expect((await space.further("watch")).stderr).toContain("name a cell first")
})

test("set refuses a spec that the cases of the params file give, and writes any other beside them", async () => {
  const source = `const sum = cell({ name: "sum", specs: { a: z.number(), b: z.number().default(0) }, make: ({ specs }) => ({ value: specs.a + specs.b }) })`
  using space = new Workspace({
    "further.config.ts": configOf(source, "sum"),
    "p.yaml": "cases:\n  - a: 1\n  - a: 2\n",
  })
  await using watching = watch("sum", { config: space.dir, params: space.path("p.yaml") })
  await expect(watching.set({ a: 5 })).rejects.toThrow("a is set by the cases of")
  expect((await watching.set({ b: 10 })).results.map(({ recorded }) => recorded.value)).toEqual([11, 12])
})

test("set creates a missing params file, in YAML or JSON, and text stays text", async () => {
  const source = `const echo = cell({ name: "echo", specs: { id: z.string().default("none") }, make: ({ specs }) => ({ value: specs.id }) })`
  using space = new Workspace({ "further.config.ts": configOf(source, "echo") })
  for (const [name, text] of [
    ["params.yaml", 'id: "007"\n'],
    ["params.json", '{\n  "id": "007"\n}\n'],
  ]) {
    await using watching = watch("echo", { config: space.dir, params: space.path(name) })
    expect(await watching.set({ id: "007" })).toSatisfy(gives("007"))
    expect(readFileSync(space.path(name), "utf8")).toBe(text)
    expect(await watching.set({ id: undefined })).toSatisfy(gives("none"))
  }
})
