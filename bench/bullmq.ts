// BullMQ with two workers and a PostgreSQL store, and the figures of the catalog that docs/scaling.md works from.
// It needs FURTHER_TEST_REDIS and FURTHER_TEST_POSTGRES, which `.ci/redis start` and `.ci/services start postgres` set.

import { openSession, range, type Session, vary } from "@further/framework"
import { type LogicKey, sha256 } from "@further/memo"
import { createBunRedisClient, Queue } from "bullmq"
import { clearQueues, freshName, pluginsSource, TestWorker } from "../test/bullmq-support.ts"
import { dropSchema, Relay } from "../test/support/backend-servers.ts"
import { Workspace } from "../test/support/workspace.ts"
import { race, report } from "./measure.ts"

const { FURTHER_TEST_REDIS: redis, FURTHER_TEST_POSTGRES: postgres } = process.env
if (!redis || !postgres) {
  console.log("skipped: FURTHER_TEST_REDIS and FURTHER_TEST_POSTGRES are not both set")
  process.exit()
}

const NO_OPS = 5000
const CELLS = `
import { cell, project, projectSpec, range, vary } from "@further/framework"
import { z } from "zod"

const round = projectSpec(z.number())
const specs = { round, n: z.number() }
const nothing = cell({ name: "nothing", specs, make: () => ({}) })
const stage = (name, requires) => cell({
  name, specs, requires,
  calls: ({ specs }) => Object.fromEntries(Object.keys(requires).map((alias) => [alias, { n: specs.n }])),
  make: ({ specs }) => ({ value: specs.n }),
})
const load = stage("load", {})
const clean = stage("clean", { load })
const [left, right] = [stage("left", { clean }), stage("right", { clean })]
const join = stage("join", { left, right })
const diamonds = cell({
  name: "diamonds", specs: { round }, requires: { join },
  calls: () => ({ join: { n: vary(range(1, 400)) } }),
  make: ({ deps }) => ({ count: deps.join.length }),
})
const stages = [load]
while (stages.length < 50) stages.push(stage("stage" + stages.length, { before: stages.at(-1) }))
const pipelines = cell({
  name: "pipelines", specs: { round }, requires: { last: stages.at(-1) },
  calls: () => ({ last: { n: vary(range(1, 40)) } }),
  make: ({ deps }) => ({ count: deps.last.length }),
})
export const bench = project({ name: "bench", specs: { round }, cells: [nothing, clean, left, right, join, diamonds, ...stages, pipelines] })
`
const BARE_WORKER = `
import { createBunRedisClient, Worker } from "bullmq"
const connection = createBunRedisClient(new Bun.RedisClient(process.env.FURTHER_TEST_REDIS))
new Worker(process.argv[2], async () => {}, { connection, concurrency: 100 })
`

const name = freshName()
await using stack = new AsyncDisposableStack()
stack.defer(async () => void (await Promise.all([dropSchema(postgres, name), clearQueues(redis, name)])))
const configOf = (catalog: string, queue: string) => `import { bench } from "./cells.ts"
  export default { projects: [bench], plugins: ${pluginsSource({ storePg: { url: catalog, schema: name }, execBullmq: { url: queue, name } })} }`
const relays = { catalog: stack.use(await Relay.to(postgres)), queue: stack.use(await Relay.to(redis)) }
const folder = stack.use(
  new Workspace({
    "cells.ts": CELLS,
    "bare.ts": BARE_WORKER,
    "further.config.ts": configOf(postgres, redis),
    "counted.ts": configOf(relays.catalog.url, relays.queue.url),
  }),
)
const connection = stack.adopt(createBunRedisClient(new Bun.RedisClient(redis) as never), (client) =>
  client.disconnect(),
)
const bare = stack.adopt(new Queue(`${name}-bare`, { connection }), (queue) => queue.close())
for (const _ of [1, 2]) {
  stack.use(await TestWorker.start(folder.dir))
  stack.adopt(folder.spawn([process.execPath, "bare.ts", bare.name]).child, (child) => child.kill())
}
const open = async (config: string) => stack.use(await openSession({ config: folder.path(config), onEvent() {} }))
const session = await open("further.config.ts")

let round = 0
async function compute(on: Session, cell: string, mode: string, count: number, set: object = {}): Promise<void> {
  const { computed } = await on.run(cell, { mode, set: { "bench.round": ++round, ...set } })
  if (computed !== count) throw new Error(`${cell} computed ${computed} of ${count}`)
}
const perSecond = (count: number, time: number) => Math.round((count / time) * 1000)

const jobs = Array.from({ length: 1000 }, () => ({ name: "nothing", data: {}, opts: { removeOnComplete: true } }))
const sweep = (mode: string) => ({
  run: () => compute(session, "nothing", mode, NO_OPS, { n: vary(range(1, NO_OPS)) }),
})
const noOps = await race(
  {
    bare: {
      async run() {
        for (let sent = 0; sent < NO_OPS; sent += jobs.length) await bare.addBulk(jobs)
        while ((await bare.getJobCountByTypes("waiting", "active")) > 0) await Bun.sleep(10)
      },
    },
    cluster: sweep("cluster"),
    "cluster-dag": sweep("cluster-dag"),
  },
  3,
)
for (const mode of ["cluster", "cluster-dag"] as const) {
  const detail = `${perSecond(NO_OPS, noOps[mode])}/s against ${perSecond(NO_OPS, noOps.bare)}/s`
  report(`no-op throughput of ${mode}, to bare BullMQ's`, noOps.bare / noOps[mode], "×", { atLeast: 0.5 }, detail)
}

const counted = await open("counted.ts")
for (const [root, shape] of [
  ["pipelines", "40 pipelines of 50 stages"],
  ["diamonds", "400 diamonds"],
] as const) {
  const graph = (mode: string, on = session) => ({ run: () => compute(on, root, mode, 2001) })
  const times = await race({ cluster: graph("cluster"), dag: graph("cluster-dag") })
  const detail = `${times.dag.toFixed(0)} ms against ${times.cluster.toFixed(0)} ms`
  report(`cluster-dag's speed on ${shape}, to cluster's`, times.cluster / times.dag, "×", { atLeast: 1 }, detail)
  for (const mode of ["cluster", "cluster-dag"]) {
    relays.catalog.roundTrips = relays.queue.roundTrips = 0
    await graph(mode, counted).run()
    const trips = `${relays.catalog.roundTrips} to the catalog, ${relays.queue.roundTrips} to the queue`
    console.log(`      the caller's round trips in ${mode}: ${trips}`)
  }
}

await session.write(async ({ catalog }) => {
  const [model] = await catalog.scan({ cell: "bench.join", limit: 1 })
  const fresh = () => ({ ...model!, key: sha256(`${++round}`) as LogicKey })
  const hash = sha256("blob") as never
  await catalog.commit({ smallBlobs: new Map([[hash, new Uint8Array(1024)]]) })
  const repeated = (count: number, together: number, ask: () => Promise<unknown>) => ({
    run: () =>
      Promise.all(
        Array.from({ length: together }, async () => {
          for (let done = 0; done < count; done += together) await ask()
        }),
      ),
  })
  const took = await race(
    {
      single: repeated(400, 4, () => catalog.commit({ results: [fresh()] })),
      batched: repeated(20, 4, () => catalog.commit({ results: Array.from({ length: 500 }, fresh) })),
      reads: repeated(2000, 4, () => catalog.readSmallBlobs([hash])),
    },
    3,
  )
  console.log(`      catalog: ${perSecond(400, took.single)} commits/s of one result`)
  console.log(`      catalog: ${perSecond(10_000, took.batched)} results/s in commits of 500`)
  console.log(`      catalog: ${perSecond(2000, took.reads)} reads/s of one small blob`)
})
