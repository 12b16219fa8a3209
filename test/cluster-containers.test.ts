import { expect, setDefaultTimeout, test } from "bun:test"
import { openSession } from "@further/framework"
import { clearQueues, freshName, TestWorker } from "./bullmq-support.ts"
import { DaskCluster } from "./dask-support.ts"
import { askEngine, testImage } from "./support/image.ts"
import { needs } from "./support/needs.ts"
import { Workspace } from "./support/workspace.ts"

setDefaultTimeout(120_000)

/** Only a process that has ENGINE in its environment, or else is given `socket`, can reach Docker. */
function labWith(image: string, cluster: string, socket?: string): Workspace {
  return new Workspace({
    "further.config.ts": `
      import { existsSync } from "node:fs"
      import { cell, defineConfig, dyn, project } from "@further/framework"
      import { execBullmq } from "@further/framework/exec-bullmq"
      import { execDask } from "@further/framework/exec-dask"
      import { execDocker } from "@further/framework/exec-docker"
      import { z } from "zod"

      const container = ${JSON.stringify(image)}
      const inside = () => existsSync("/bin/busybox") && !existsSync("/usr/bin/env")
      const data = cell({ name: "data", specs: { n: z.number() }, make: ({ specs }) => ({ bytes: new Uint8Array(specs.n) }) })
      const train = cell({
        name: "train", container, tags: ["gpu"], requires: { data }, calls: () => ({ data: { n: dyn() } }),
        make: async ({ deps }) => ({ inside: inside(), model: (await (await deps.data({ n: 1e5 })).get("bytes")).fill(7) }),
      })
      const report = cell({
        name: "report", tags: ["gpu"], requires: { train },
        make: async ({ deps }) => ({ inside: inside(), trainedInside: await deps.train.get("inside"), last: (await deps.train.get("model")).at(-1) }),
      })
      const untagged = cell({ name: "untagged", container, make: () => ({}) })
      const socketPath = process.env.ENGINE ?? ${JSON.stringify(socket)} ?? import.meta.dir + "/none.sock"
      export default defineConfig({
        projects: [project({ name: "lab", cells: [data, train, report, untagged] })],
        plugins: [${cluster}, execDocker({ socketPath })],
        staticDagThreshold: 0,
      })`,
  })
}

const REPORTED = { results: [{ recorded: { inside: false, trainedInside: true, last: 7 } }] }

async function idOf(socket: string, image: string): Promise<string> {
  return ((await (await askEngine(socket, `/images/${image}/json`)).json()) as { Id: string }).Id
}

needs(["docker", "redis"], "containers on a BullMQ cluster", ({ docker: socket, redis: url }) => {
  const queue = () => {
    const name = freshName()
    return {
      source: `execBullmq(${JSON.stringify({ url, name })})`,
      [Symbol.asyncDispose]: () => clearQueues(url, name),
    }
  }

  test("a tagged cell runs on its worker's engine, and a caller that names the image by id needs none", async () => {
    await using cluster = queue()
    using lab = labWith(await idOf(socket, await testImage(socket)), cluster.source)
    await using worker = await TestWorker.start(lab.dir, ["--tags", "gpu"], { ENGINE: socket })
    expect(await lab.json("run", "report", "--mode", "cluster-dag")).toMatchObject(REPORTED)
    expect((await lab.further("run", "untagged", "--mode", "cluster")).stderr).toMatch(/no Docker engine .*none\.sock/)

    worker.child.kill("SIGTERM")
    await worker.child.exited
    const filters = encodeURIComponent(JSON.stringify({ label: [`further.project=${lab.dir}`] }))
    expect(await (await askEngine(socket, `/containers/json?all=1&filters=${filters}`)).json()).toEqual([])
  })

  test("a worker whose image of that name is another refuses", async () => {
    const name = `further-test-${crypto.randomUUID()}`
    const point = (image: string) => askEngine(socket, `/images/${image}/tag?repo=${name}`, { method: "POST" })
    const [ours, theirs] = [await testImage(socket), await testImage(socket, { bun: false })]
    await using cluster = queue()
    await using cleanup = new AsyncDisposableStack()
    await point(ours)
    cleanup.defer(async () => void (await askEngine(socket, `/images/${name}`, { method: "DELETE" })))
    using lab = labWith(name, cluster.source, socket)
    await using session = await openSession({ config: lab.path("further.config.ts") })
    const keyed = Promise.withResolvers<void>()
    const running = session.run("train", { mode: "cluster", onEvent: () => keyed.resolve() })
    await Promise.race([keyed.promise, running])
    await point(theirs)
    await using _worker = await TestWorker.start(lab.dir, ["--tags", "gpu"])
    const { failures } = await running
    expect(failures[0]!.message).toContain(
      `refused lab.train: its image ${name} is ${await idOf(socket, theirs)}, and the caller's is ${await idOf(socket, ours)}`,
    )
  })
})

needs(["docker", "dask"], "containers on a Dask cluster", ({ docker: socket, dask: python }) => {
  test("a tagged cell runs on its worker's engine", async () => {
    await using cleanup = new AsyncDisposableStack()
    const cluster = cleanup.adopt(new DaskCluster(python, { ENGINE: socket }), (started) => started.close())
    await cluster.start(["--resources", "gpu=1"])
    const plugin = `execDask(${JSON.stringify({ python, scheduler: cluster.address })})`
    using lab = labWith(await idOf(socket, await testImage(socket)), plugin)
    expect(await lab.json("run", "report", "--mode", "cluster")).toMatchObject(REPORTED)
  })
})
