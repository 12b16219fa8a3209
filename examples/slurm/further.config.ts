// Estimates π on workers that Slurm starts. It needs a PostgreSQL server that every node can reach. Copy these files to
// a folder where Further is installed, and from there:
//
//   export FURTHER_POSTGRES=postgres://user:password@host/database
//   ./run.sh
//
// That one server holds both the store and the queue.

import { cell, defineConfig, project, range, vary } from "@further/framework"
import { execBullmq } from "@further/framework/exec-bullmq"
import { storePg } from "@further/framework/store-pg"
import { z } from "zod"

const DARTS = 5_000_000

const batch = cell({
  name: "batch",
  specs: { id: z.number().int() },
  make: ({ random, log }) => {
    log(`thrown in Slurm job ${process.env.SLURM_JOB_ID}`)
    let hits = 0
    for (let dart = 0; dart < DARTS; dart++) if (random() ** 2 + random() ** 2 < 1) hits++
    return { hits }
  },
})

const estimate = cell({
  name: "estimate",
  specs: { batches: z.number().int().min(1).default(40) },
  requires: { batches: batch },
  calls: ({ specs }) => ({ batches: { id: vary(range(1, specs.batches)) } }),
  make: async ({ specs, deps }) => {
    const hits = await Promise.all(deps.batches.map((one) => one.get("hits")))
    return { pi: (4 * hits.reduce((a, b) => a + b)) / (specs.batches * DARTS) }
  },
})

const url = process.env.FURTHER_POSTGRES

export default defineConfig({
  projects: [project({ name: "darts", cells: [batch, estimate] })],
  plugins: [storePg({ url }), execBullmq({ url })],
})
