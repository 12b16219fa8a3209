// Random walks in three languages: C simulates them, Python fits how far they spread, and TypeScript sums it up. The
// mean squared distance should equal the number of steps. It needs cc, and Python 3.10 or later with pyarrow as python3.
// From this folder:
//
//   bun ../../src/bin.ts run polyglot.summary
//   bun ../../src/bin.ts run polyglot.summary analyse.minSteps=64

import { cell, defineConfig, project, vary } from "@further/framework"
import { scriptCell, sh, shellCell } from "@further/framework/shell"
import { z } from "zod"

const compile = shellCell({
  name: "compile",
  programs: ["cc"],
  env: ["CFLAGS"],
  files: ["walk.c"],
  command: sh`cc -O2 \${CFLAGS-} walk.c -o walk`,
  outputs: { program: "walk" },
})

const simulate = shellCell({
  name: "simulate",
  specs: { steps: z.number().int().positive(), walkers: z.number().int().positive().default(4000) },
  requires: { compile },
  inputs: ({ deps }) => ({ walk: deps.compile.get("program") }),
  command: ({ specs, random }) =>
    sh`./walk ${specs.steps} ${specs.walkers} ${Math.floor(random() * 2 ** 32)} > ends.csv`,
  outputs: { ends: { table: "ends.csv" } },
})

const analyse = scriptCell({
  name: "analyse",
  script: "analyse.py",
  specs: { minSteps: z.number().int().default(1) },
  requires: { walks: simulate },
  calls: () => ({ walks: { steps: vary([16, 64, 256, 1024]) } }),
  inputs: ({ deps }) =>
    Object.fromEntries(deps.walks.map((walk) => [`walks/${walk.specs.steps}.arrow`, walk.get("ends")])),
  outputs: {
    spread: { table: "spread.arrow" },
    fit: { json: "fit.json", schema: z.object({ exponent: z.number(), scale: z.number() }) },
  },
})

const summary = cell({
  name: "summary",
  requires: { analyse },
  make: async ({ deps }) => {
    const { exponent, scale } = await deps.analyse.get("fit")
    const rows = (await deps.analyse.get("spread")).toArray()
    const worstError = Math.max(...rows.map((row) => Math.abs(row.square_mean / Number(row.steps) - 1)))
    return { law: `distance² ≈ ${scale.toFixed(2)} × steps^${exponent.toFixed(2)}`, exponent, worstError }
  },
})

export default defineConfig({ projects: [project({ name: "polyglot", cells: [compile, simulate, analyse, summary] })] })
