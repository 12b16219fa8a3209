// Needs FURTHER_TEST_DASK: a Python that has dask and distributed.

import { openSession, vary } from "@further/framework"
import { DaskCluster, pluginsModule } from "../test/dask-support.ts"
import { Relay } from "../test/support/backend-servers.ts"
import { Workspace } from "../test/support/workspace.ts"
import { race, report } from "./measure.ts"

const python = process.env.FURTHER_TEST_DASK
if (!python) {
  console.log("skipped: FURTHER_TEST_DASK is not set to a Python that has dask and distributed")
  process.exit()
}

const TASKS = 2000
const DEPTH = 50
const ROUNDS = 3

const CONFIG = `
import { cell, defineConfig, project, range, vary } from "@further/framework"
import { z } from "zod"
import more from "./plugins.ts"

const specs = { round: z.number(), n: z.number() }
const noop = cell({ name: "noop", specs, make: () => ({}) })
const steps = []
for (let depth = 0; depth < ${DEPTH}; depth++) {
  const below = depth > 0 && { requires: { before: steps.at(-1) }, calls: ({ specs }) => ({ before: { ...specs } }) }
  steps.push(cell({ name: "step" + depth, specs, ...below, make: ({ specs }) => ({ ...specs }) }))
}
const over = (name, below, count) =>
  cell({
    name,
    specs: { round: z.number() },
    requires: { below },
    calls: ({ specs }) => ({ below: { ...specs, n: vary(range(1, count)) } }),
    make: () => ({}),
  })
const cells = [noop, ...steps, over("wide", noop, ${TASKS}), over("deep", steps.at(-1), ${TASKS / DEPTH})]
export default defineConfig({ ...more, projects: [project({ name: "bench", cells })] })
`

const BARE = `
import os, sys
from distributed import Client

with Client(sys.argv[1]) as client:
    for line in sys.stdin:
        client.gather(client.map(lambda n: None, range(${TASKS}), pure=False))
        os.write(1, b".")
`

const cluster = new DaskCluster(python)
try {
  await cluster.start([], [])
  // Only the caller's connection to the scheduler goes through the relay.
  using relay = await Relay.to(cluster.address)
  let submissions = 0
  relay.passes = (piece, from) => {
    if (from === "client") submissions += piece.toString("latin1").split("update-graph").length - 1
    return true
  }
  const workspaceOn = (scheduler: string) =>
    new Workspace({ "further.config.ts": CONFIG, "plugins.ts": pluginsModule({ execDask: { python, scheduler } }) })
  using direct = workspaceOn(cluster.address)
  using relayed = workspaceOn(relay.url)
  await using session = await openSession({ config: direct.path("further.config.ts") })
  await using counted = await openSession({ config: relayed.path("further.config.ts") })
  await using bare = Bun.spawn([python, "-c", BARE, cluster.address], { stdin: "pipe" })
  const answers = bare.stdout.getReader()

  let round = 0
  const further = (cell: string, mode: string, on = session) => ({
    async run() {
      const { computed } = await on.run(`bench.${cell}`, { mode, specs: { round: ++round } })
      if (computed !== TASKS + 1) throw new Error(`${cell} in ${mode} computed ${computed}`)
    },
  })
  const dask = {
    async run() {
      bare.stdin.write("\n")
      if ((await answers.read()).done) throw new Error("bare Dask failed")
    },
  }

  await dask.run()
  for (const mode of ["cluster", "cluster-dag"])
    await session.run("bench.noop", { mode, specs: { round: ++round, n: vary([1, 2, 3, 4]) } })

  const wide = await race({ dask, jobs: further("wide", "cluster"), chapter: further("wide", "cluster-dag") }, ROUNDS)
  const rate = (time: number) => `${Math.round((TASKS / time) * 1000)}/s`
  for (const [mode, time] of Object.entries({ cluster: wide.jobs, "cluster-dag": wide.chapter })) {
    const detail = `${rate(time)} / ${rate(wide.dask)}`
    report(`no-op throughput of ${mode}, beside bare Dask`, wide.dask / time, "×", { atLeast: 0.5 }, detail)
  }

  const deep = await race({ jobs: further("deep", "cluster"), chapter: further("deep", "cluster-dag") }, ROUNDS)
  const trips = []
  for (const mode of ["cluster", "cluster-dag"]) {
    submissions = 0
    await further("deep", mode, counted).run()
    trips.push(submissions)
  }
  report(
    `speed of cluster-dag beside cluster, on ${TASKS} static nodes in chains of ${DEPTH}`,
    deep.jobs / deep.chapter,
    "×",
    { atLeast: 1 },
    `${deep.chapter.toFixed(0)} ms, ${trips[1]} round trips / ${deep.jobs.toFixed(0)} ms, ${trips[0]} round trips`,
  )
} finally {
  await cluster.close()
}
