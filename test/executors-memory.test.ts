import { describe, expect, setDefaultTimeout, test } from "bun:test"
import { readFileSync } from "node:fs"
import Docker from "dockerode"
import { testImage } from "./support/image.ts"
import { needs } from "./support/needs.ts"
import { unruly } from "./support/unruly.ts"
import { BIN, REPO, type Workspace } from "./support/workspace.ts"

setDefaultTimeout(60_000)

const CELLS = `
const { appendFileSync, readFileSync, writeFileSync } = require("node:fs")
const MORE = {
  objects: () => Array.from({ length: 20_000 }, (_, at) => ({ at, text: "n" + at })),
  arrays: () => new Uint8Array(4 << 20).fill(1),
}
const tries = (name) => (appendFileSync(name, "x"), Bun.file(name).size)
const until = async (holds) => { while (!holds()) await Bun.sleep(2) }
const isAlive = (pid) => { try { return process.kill(pid, 0) } catch { return false } }

const hog = cell({
  name: "hog",
  specs: { of: z.string().default("arrays"), yields: z.boolean().default(false), after: z.string().default(".") },
  async make({ specs }) {
    tries("hog")
    await until(() => existsSync(specs.after))
    writeFileSync("pid", String(process.pid))
    const kept = []
    // The test's own stop, for when the one under test fails.
    while (process.memoryUsage.rss() < 2 ** 30) {
      kept.push(MORE[specs.of]())
      if (specs.yields) await Bun.sleep(0)
    }
    return { kept: kept.length }
  },
})

// It runs until the hog's process is dead, or until it is itself ended and run again.
const neighbour = cell({ name: "neighbour", async make() {
  if (tries("neighbour") === 1) await until(() => Bun.file("pid").size > 0 && !isAlive(Number(readFileSync("pid", "utf8"))))
  return {}
} })

const beside = (name, other, after) => cell({ name, requires: { hog, other }, calls: () => ({ hog: { after } }), make: () => ({}) })
`

const limited = (more: string, names: string) =>
  unruly({ more: CELLS + more, names: `hog, neighbour, ${names}`, config: 'memory: "300m"' })
const triesOf = (workspace: Workspace, name: string) => readFileSync(workspace.path(name), "utf8").length

// The limit counts the whole calling process, so these run the command, and not a session in the test's process.
describe.each(["threads", "processes"])("on %s", (mode) => {
  async function run(workspace: Workspace, ...args: string[]) {
    const flags = ["--mode", mode, "--jobs", "2", "--keep-going", "--json"]
    const { code, stdout, stderr } = await workspace.further("run", ...args, ...flags)
    const { computed, failed } = JSON.parse(stdout || "{}")
    return { code, computed, failed, stderr }
  }
  const hogFailed = {
    code: 1,
    failed: 1,
    stderr: expect.stringMatching(/p\.hog.*ran out of memory: the run used \d+ MiB, and its limit is 300 MiB/s),
  }

  test.each(["objects", "arrays"])("a cell that fills memory with %s, and never yields, fails alone", async (of) => {
    using workspace = limited("", 'beside("both", neighbour, "neighbour")')
    expect(await run(workspace, "p.both", `hog.of=${of}`)).toMatchObject({
      ...hogFailed,
      computed: 1,
    })
    expect([triesOf(workspace, "hog"), triesOf(workspace, "neighbour")]).toEqual([2, mode === "threads" ? 2 : 1])
  })

  test("a cell that ran by itself is blamed at once, and its worker is replaced for a retry", async () => {
    const more = `const twice = cell({ name: "twice", retries: 1, make: () => tries("twice") > 1 ? {} : hog.make({ specs: { of: "arrays", after: "." } }) })`
    using workspace = limited(more, "twice")
    const { stderr, ...counts } = await run(workspace, "p.twice")
    expect(counts).toEqual({ code: 0, computed: 1, failed: 0 })
    expect(stderr).toContain("ran out of memory")
  })

  test("cells that fit only one at a time all succeed", async () => {
    const more = `const large = cell({ name: "large", specs: { n }, async make({ specs }) {
        writeFileSync("pid" + specs.n, String(process.pid))
        const first = tries("large" + specs.n) === 1
        await until(() => existsSync("large" + (1 - specs.n)))
        const kept = Array.from({ length: 36 }, MORE.arrays)
        const other = "pid" + (1 - specs.n)
        if (first) await until(() => Bun.file(other).size > 0 && !isAlive(Number(readFileSync(other, "utf8"))))
        return { kept: kept.length }
      } })`
    using workspace = limited(more, "large")
    expect(await run(workspace, "p.large", "--vary", "n=0,1")).toMatchObject({ code: 0, computed: 2 })
    expect(triesOf(workspace, "large0") + triesOf(workspace, "large1")).toBeGreaterThan(2)
  })

  test("a callee that fills memory between awaits is blamed, and not the caller that waits for it", async () => {
    const more = `const asking = cell({ name: "asking", requires: { hog }, calls: () => ({ hog: { of: dyn(), yields: true } }),
      make: async ({ deps }) => ({ kept: await (await deps.hog({ of: "arrays" })).get("kept") }) })`
    using workspace = limited(more, "asking")
    expect(await run(workspace, "p.asking")).toMatchObject(hogFailed)
  })
})

test("a thread is stopped even while an inline cell blocks the caller", async () => {
  const more = `const blocker = cell({ name: "blocker", inParallel: false, async make() {
      await until(() => existsSync("hog"))
      writeFileSync("blocking", "")
      let peak = 0
      for (let now = 0; now > peak * 0.6 || peak < 250 << 20; peak = Math.max(peak, now)) {
        Bun.sleepSync(2)
        now = process.memoryUsage.rss()
        if (now > 2 ** 30) throw new Error("nothing stopped it")
      }
      return {}
    } })`
  using workspace = limited(more, 'blocker, beside("both", blocker, "blocking")')
  const { stdout, stderr } = await workspace.further("run", "p.both", "--mode", "threads", "--keep-going", "--json")
  expect(JSON.parse(stdout)).toMatchObject({ computed: 1, failed: 1 })
  expect(stderr).toMatch(/p\.hog.*ran out of memory/s)
})

test("the timeout of a job that is run again starts afresh, and still holds", async () => {
  const more = `const bound = cell({ name: "bound", timeout: "3s", async make({ signal }) {
      if (tries("bound") === 1) await until(() => false)
      const start = Date.now()
      await until(() => signal.aborted)
      writeFileSync("lasted", String(Date.now() - start))
      return {}
    } })`
  using workspace = limited(more, 'bound, beside("both", bound, "bound")')
  const { stderr } = await workspace.further("run", "p.both", "--mode", "threads", "--jobs", "2", "--keep-going")
  expect(stderr).toContain("timed out after 3s")
  expect(Number(readFileSync(workspace.path("lasted"), "utf8"))).toBeGreaterThan(2800)
})

test.each([
  ['"1m"', 1, "a worker could not start: it ran out of memory"],
  ['"lots"', 2, 'the config has the bad memory "lots"'],
  ["0", 2, "the config has the bad memory 0"],
])("the limit %s is explained", async (memory, code, message) => {
  using workspace = unruly({ config: `memory: ${memory}` })
  const exit = await workspace.further("run", "p.step", "--mode", "threads")
  expect(exit).toMatchObject({ code, stderr: expect.stringContaining(message) })
})

needs(["docker"], "with no limit in the config", ({ docker: socketPath }) => {
  test.each(["threads", "processes"])("a run on %s stays within what its container has", async (mode) => {
    using workspace = unruly({ more: CELLS, names: 'hog, neighbour, beside("both", neighbour, "neighbour")' })
    // The parser cannot load in this image, so the fingerprints are cached first.
    await workspace.json("run", "p.step", "--mode", mode)
    const Memory = 400 * 2 ** 20
    const command = `bun "$0" run p.both --mode ${mode} --jobs 2 --keep-going --json >stdout 2>stderr`
    const [{ StatusCode }] = await new Docker({ socketPath }).run(
      await testImage(socketPath),
      ["sh", "-c", command, BIN],
      process.stderr,
      {
        WorkingDir: workspace.dir,
        User: `${process.getuid!()}`,
        NetworkDisabled: true,
        HostConfig: {
          Memory,
          MemorySwap: Memory,
          AutoRemove: true,
          Binds: [`${REPO}:${REPO}:ro`, `${workspace.dir}:${workspace.dir}`],
        },
      },
    )
    const read = (name: string) => readFileSync(workspace.path(name), "utf8")
    expect(read("stderr")).toMatch(/p\.hog.*ran out of memory.*container had almost none left/s)
    expect([StatusCode, JSON.parse(read("stdout"))]).toMatchObject([1, { computed: 1, failed: 1 }])
  })
})
