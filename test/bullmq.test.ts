import { describe, expect, setDefaultTimeout, test } from "bun:test"
import { existsSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { openSession } from "@further/framework"
import { execBullmq } from "@further/framework/exec-bullmq"
import { Broker } from "../plugins/exec-bullmq/src/broker.ts"
import { clearQueues, freshName, heldIn, pluginsSource, TestWorker } from "./bullmq-support.ts"
import { dropSchema } from "./support/backend-servers.ts"
import { needs } from "./support/needs.ts"
import { REPO, until, Workspace } from "./support/workspace.ts"

setDefaultTimeout(60_000)

// Each make notes its start in a file, with its worker's process id. One named in `hold` then waits for the file `go`.
const CELLS = `
import { appendFileSync, existsSync } from "node:fs"
import { cell, dyn, project, range, vary } from "@further/framework"
import { z } from "zod"

const opts = { hold: z.string().default(""), blocks: z.boolean().default(false), token: z.string().default("") }
async function note(label, { dir, opts, log }) {
  appendFileSync(dir + "/started", label + " " + process.ppid + " " + process.pid + "\\n")
  log(label)
  while (opts.hold === label && !existsSync(dir + "/go")) opts.blocks ? Bun.sleepSync(10) : await Bun.sleep(10)
}
const n = z.number().default(1)
const seed = cell({ name: "seed", specs: { n }, opts, make: async (c) => (await note("seed" + c.specs.n, c), { v: [c.specs.n] }) })
const grow = cell({
  name: "grow", specs: { n }, opts, requires: { seed }, calls: ({ specs }) => ({ seed: { n: specs.n } }),
  make: async (c) => (await note("grow" + c.specs.n, c), { v: (await c.deps.seed.get("v"))[0] * 10 }),
})
const total = cell({
  name: "total", requires: { grow, seed }, calls: () => ({ grow: { n: vary(range(1, 3)) }, seed: { n: 1 } }),
  make: async ({ deps }) => ({ v: (await Promise.all(deps.grow.map((one) => one.get("v")))).reduce((a, b) => a + b) }),
})
const asking = cell({
  name: "asking", opts, requires: { grow }, calls: () => ({ grow: { n: dyn() } }),
  make: async (c) => (await note("asking", c), { v: await (await c.deps.grow({ n: 2 })).get("v") }),
})
const tagged = cell({ name: "tagged", tags: ["gpu"], opts, requires: { seed }, make: async (c) => (await note("tagged", c), { v: 1 }) })
const flaky = cell({
  name: "flaky", requires: { grow }, retries: { times: 2, delay: 1 }, specs: { fails: n },
  async make(c) {
    await note("flaky", c)
    if ((await Bun.file(c.dir + "/started").text()).split("flaky").length - 1 <= c.specs.fails) throw new RangeError("not yet")
    return { v: 1 }
  },
})
export const lab = project({ name: "lab", cells: [seed, grow, total, asking, tagged, flaky] })
`

/** A user's folder with a cluster of its own. */
function clusterOf(postgres, url, deadAfter = "2s") {
  const name = freshName()
  const stack = new AsyncDisposableStack()
  const config = (plugins) => `import { lab } from "./cells.ts"
    export default { projects: [lab], mode: "cluster", staticDagThreshold: 1, plugins: ${pluginsSource(plugins)} }`
  const queue = { execBullmq: { url, name, deadAfter } }
  const folder = stack.use(
    new Workspace({
      "cells.ts": CELLS,
      started: "",
      "further.config.ts": config({ storePg: { url: postgres, schema: name }, ...queue }),
      "apart/further.config.ts": config(queue).replace("./cells", "../cells"),
      "blobs/further.config.ts": config({
        storePg: { url: postgres, schema: name, only: "catalog" },
        ...queue,
      }).replace("./cells", "../cells"),
    }),
  )
  stack.defer(() => Promise.all([dropSchema(postgres, name), clearQueues(url, name)]))
  const starts = () =>
    readFileSync(folder.path("started"), "utf8")
      .split("\n")
      .filter(Boolean)
      .map((line) => line.split(" "))
  const workers = []
  return {
    folder,
    starts,
    ran: () =>
      starts()
        .map(([label]) => label)
        .sort(),
    go: () => folder.write({ go: "" }),
    jobs: async () => Object.values(await heldIn(url, name)).filter((hash) => hash?.data?.includes("probe")),
    async worker(args = [], dir = ".") {
      const worker = stack.use(await TestWorker.start(folder.path(dir), args))
      workers.push(worker)
      return worker
    },
    /** The worker that has started this make. */
    async holder(label) {
      await until(() => starts().some(([other]) => other === label), label)
      const [, pid] = starts().findLast(([other]) => other === label)
      return workers.find(({ child }) => `${child.pid}` === pid)
    },
    async session() {
      const [notices, logs] = [[], []]
      const onEvent = ({ type, message }) => ({ notice: notices, log: logs })[type]?.push(message)
      return Object.assign(stack.use(await openSession({ config: folder.dir, onEvent })), { notices, logs })
    },
    start(...args) {
      const started = folder.start(args)
      stack.defer(() => started.child.kill("SIGKILL"))
      return started
    },
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  }
}

const holding = (label) => ({ [`${label.replace(/\d/, "")}.hold`]: label })
const ONCE_EACH = ["grow1", "grow2", "grow3", "seed1", "seed2", "seed3"]

describe("set-up", () => {
  test.each([
    [{ url: undefined }, "has no `url`"],
    [{ url: "http://me:hunter2@127.0.0.1" }, "cannot read its `url`"],
    [{ url: "redis://127.0.0.1", name: "a:b" }, 'cannot use the name "a:b"'],
    [{ url: "redis://127.0.0.1", deadAfter: 30 }, "give a second or more"],
    [{ url: "redis://127.0.0.1", nmae: "x" }, 'did you mean "name"'],
  ])("%j is refused", (options, message) => expect(() => execBullmq(options)).toThrow(message))

  test("without the plugin, worker and --detach say which to add", async () => {
    using folder = new Workspace({
      "cells.ts": CELLS,
      "further.config.ts": 'import { lab } from "./cells.ts"\nexport default { projects: [lab] }',
    })
    for (const args of [["worker"], ["run", "total", "--detach"]])
      expect(await folder.further(...args)).toMatchObject({
        code: 2,
        stderr: expect.stringContaining("add execBullmq({ url })"),
      })
  })
})

needs(["redis", "postgres"], "a BullMQ cluster", ({ redis, postgres }) => {
  test.each([
    ["cluster", "Redis", redis],
    ["cluster-dag", "Redis", redis],
    ["cluster-dag", "PostgreSQL", postgres],
  ])("%s on %s: after kill -9 of a worker, one that joins does only what was not finished", async (mode, _, url) => {
    await using cluster = clusterOf(postgres, url)
    const [session] = await Promise.all([cluster.session(), cluster.worker()])
    const calling = session.call("total", { mode, set: holding("grow2") })
    await until(() => session.logs.includes("grow2"))
    ;(await cluster.holder("grow2")).child.kill("SIGKILL")
    await cluster.worker()
    cluster.go()
    expect(await (await calling).get("v")).toBe(60)
    expect(cluster.ran().filter((label) => label.endsWith("2"))).toEqual(["grow2", "grow2", "seed2"])
    expect(session.notices).toContain("a worker was lost while it ran lab.grow, which starts again")
  })

  test("a worker that blocks its thread is not taken for dead, and SIGTERM lets it finish and take no more", async () => {
    await using cluster = clusterOf(postgres, redis)
    const [session] = await Promise.all([cluster.session(), cluster.worker(), cluster.worker()])
    const calling = session.call("total", { mode: "cluster-dag", set: { ...holding("seed2"), "seed.blocks": true } })
    const leaving = await cluster.holder("seed2")
    await Bun.sleep(3000)
    leaving.child.kill("SIGTERM")
    await until(() => leaving.said.includes("draining"))
    await Bun.sleep(1000)
    cluster.go()
    expect([await (await calling).get("v"), await leaving.child.exited]).toEqual([60, 0])
    expect([cluster.ran(), session.notices]).toEqual([ONCE_EACH, []])
    expect(await cluster.holder("grow2")).not.toBe(leaving)
    await until(async () => (await cluster.jobs()).length === 0, "an empty queue")
  })

  test("a cell goes on elsewhere when the signal that drains its worker ends its process too", async () => {
    await using cluster = clusterOf(postgres, redis)
    const [session, leaving] = await Promise.all([cluster.session(), cluster.worker()])
    const calling = session.call("seed", { set: holding("seed1") })
    await cluster.holder("seed1")
    leaving.child.kill("SIGTERM")
    await until(() => leaving.said.includes("draining"))
    process.kill(Number(cluster.starts()[0][2]), "SIGTERM")
    expect(await leaving.child.exited).toBe(0)
    cluster.go()
    await cluster.worker()
    expect(await (await calling).get("v")).toEqual([1])
  })

  test("a run says that no worker is listening, and tags choose among those that join", async () => {
    await using cluster = clusterOf(postgres, redis)
    const session = await cluster.session()
    const calling = session.call("tagged", { mode: "cluster-dag" })
    await until(() => /^no worker is listening on Redis/.test(session.notices[0]))
    const plain = await cluster.worker()
    await until(() => session.notices.some((text) => text.endsWith("bun further worker --tags gpu")))
    const gpu = await cluster.worker(["--tags", "big,gpu"])
    await calling
    expect([await cluster.holder("seed1"), await cluster.holder("tagged")]).toEqual([plain, gpu])
    expect(gpu.said).toContain('no cell has the tag "big"')
    expect(session.notices.join()).not.toContain("testsecret")
  })

  test("a chapter's node is retried, and its last failure is its cell's", async () => {
    await using cluster = clusterOf(postgres, redis)
    const [session] = await Promise.all([cluster.session(), cluster.worker()])
    const run = (fails) => session.run("flaky", { mode: "cluster-dag", set: { fails, "grow.n": fails } })
    expect(await run(2)).toMatchObject({ outcome: "succeeded", computed: 3 })
    expect(await run(9)).toMatchObject({ computed: 2, failures: [{ message: "RangeError: not yet", attempts: 3 }] })
  })

  test("a run and its dynamic calls outlast a Redis that restarts with no data", async () => {
    using own = new Workspace()
    const script = async (verb) => {
      const { code, stdout } = await own.spawn([join(REPO, ".ci/redis"), verb], {
        FURTHER_REDIS_DIR: own.path("redis"),
      }).exit
      expect(code).toBe(0)
      return stdout.trim().split("=")[1]
    }
    await using _ = { [Symbol.asyncDispose]: () => script("stop") }
    await using cluster = clusterOf(postgres, await script("start"), "4s")
    const [session] = await Promise.all([cluster.session(), cluster.worker()])
    const asking = session.call("asking", { set: holding("grow2") })
    await cluster.holder("grow2")
    const queued = session.call("total", { mode: "cluster-dag" })
    await until(async () => (await cluster.jobs()).length >= 4, "jobs that wait")
    await script("kill")
    cluster.go()
    await until(() => session.notices.some((text) => text.includes("does not answer")), "a warning")
    await script("start")
    expect([await (await asking).get("v"), await (await queued).get("v")]).toEqual([20, 60])
    expect(cluster.ran()).toEqual(["asking", ...ONCE_EACH])
  })

  test.each([
    ["apart", "cluster", "catalog"],
    ["blobs", "cluster-dag", "blob store"],
  ])("a worker with another store (%s) is an error before any cell runs", async (dir, mode, part) => {
    await using cluster = clusterOf(postgres, redis)
    await cluster.worker([], dir)
    for (const more of [[], ["--detach"]]) {
      const { code, stderr } = await cluster.start("run", "total", "--mode", mode, ...more).exit
      expect([code, stderr]).toEqual([1, expect.stringContaining(`cannot reach this run's ${part}`)])
      expect(stderr).toContain("storePg({ url })")
    }
    expect(existsSync(cluster.folder.path(`${dir}/started`))).toBe(false)
  })

  test("a worker with other code refuses, and one that joins after gc has taken the probe does not", async () => {
    await using cluster = clusterOf(postgres, redis)
    const [session, first] = await Promise.all([cluster.session(), cluster.worker()])
    await session.call("seed")
    await first[Symbol.asyncDispose]()
    await session.write(async ({ blobs }) =>
      blobs.delete((await Array.fromAsync(blobs.list())).map(({ hash }) => hash)),
    )
    await cluster.worker()
    expect(await (await session.call("grow")).get("v")).toBe(10)

    cluster.folder.write({ "cells.ts": CELLS.replace("* 10", "* 11") })
    const { code, stderr } = await cluster.start("run", "grow").exit
    expect([code, stderr]).toEqual([1, expect.stringContaining("a worker refused lab.grow, since its code")])
  })

  test("a consumer still counts as listening after BullMQ has replaced its connection", async () => {
    const settings = { url: redis, name: freshName(), deadAfter: 30_000, beat: 5000 }
    const broker = await Broker.open(settings, 1)
    await using _ = { [Symbol.asyncDispose]: () => broker.close().then(() => clearQueues(redis, settings.name)) }
    const worker = broker.worker("jobs", null)
    await worker.waitUntilReady()
    await worker.getBackend().blockingConnection.disconnect(true)
    await worker.getBackend().reconnectBlocking()
    expect(await broker.isListenedTo("jobs")).toBe(true)
  })

  test("a server that refuses the password is named, and the password is not", async () => {
    await using cluster = clusterOf(postgres, redis)
    cluster.folder.write({
      "further.config.ts": readFileSync(cluster.folder.path("further.config.ts"), "utf8").replace(
        "//:testsecret",
        "//:hunter2",
      ),
    })
    for (const args of [["run", "seed"], ["worker"]]) {
      const { code, stderr } = await cluster.start(...args).exit
      expect([code, stderr]).toEqual([1, expect.stringContaining("cannot use the queue on Redis at 127.0.0.1")])
      expect(stderr).not.toContain("hunter2")
    }
  })

  test("the jobs of a run that is interrupted or killed leave the queue, with their opts", async () => {
    await using cluster = clusterOf(postgres, redis)
    const waiting = cluster.start("run", "total", "seed.token=hunter2")
    await until(async () => (await cluster.jobs()).length === 3, "queued jobs")
    waiting.child.kill("SIGINT")
    expect([(await waiting.exit).code, await cluster.jobs()]).toEqual([130, []])

    await cluster.worker()
    const killed = cluster.start("run", "total", "seed.hold=seed1")
    await cluster.holder("seed1")
    killed.child.kill("SIGKILL")
    await until(async () => (await cluster.jobs()).length === 0, "an empty queue")
    expect(cluster.ran().filter((label) => label.startsWith("grow"))).toEqual([])
  })

  test.each([
    ["SIGTERM", "PostgreSQL", postgres],
    ["SIGKILL", "Redis", redis],
  ])("a detached run outlasts its client, and %s of its worker, on %s", async (signal, _, url) => {
    await using cluster = clusterOf(postgres, url)
    const first = await cluster.worker()
    const { run } = await cluster.folder.json("run", "total", "grow.hold=grow2", "--detach")
    const following = cluster.start("runs", run.slice(0, 8), "--follow", "--json")
    await cluster.holder("grow2")
    first.child.kill(signal)
    await cluster.worker()
    await until(async () => (await cluster.holder("grow2")) !== first, "a second start")
    cluster.go()
    const { code, stdout, stderr } = await following.exit
    expect([code, JSON.parse(stdout)]).toMatchObject([0, { run, status: "succeeded" }])
    expect(stderr).toContain("lab.grow n=3: grow3")
    expect(await cluster.folder.json("run", "total")).toMatchObject({ computed: 0, results: [{ recorded: { v: 60 } }] })
  })

  test("a detached run needs a worker and a call that makes sense, and can be cancelled", async () => {
    await using cluster = clusterOf(postgres, redis)
    const { folder } = cluster
    expect(await folder.further("run", "total", "--detach")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("no worker is listening"),
    })
    await cluster.worker()
    expect(await folder.further("run", "total", "kk=1", "--detach")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('"kk"'),
    })
    await folder.json("run", "grow", "hold=grow1", "--detach")
    await cluster.holder("grow1")
    expect(await folder.json("runs", "last", "--cancel")).toMatchObject({ status: "interrupted", computed: 1 })
    expect(await folder.further("runs", "last", "--cancel")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("has already ended"),
    })
  })
})
