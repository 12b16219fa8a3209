// Three stages that each add an axis, so later ones share earlier ones. The first axis has `count` values from `first`.

import { cell, defineConfig, project, range, vary } from "@further/framework"
import { z } from "zod"

const SIDE = 10

const prepare = cell({ name: "prepare", specs: { a: z.number() }, make: ({ specs }) => ({ value: specs.a ** 2 }) })

const fit = cell({
  name: "fit",
  specs: { a: z.number(), b: z.number() },
  requires: { prepare },
  calls: ({ specs }) => ({ prepare: { a: specs.a } }),
  make: async ({ specs, deps }) => ({ value: 31 * (await deps.prepare.get("value")) + specs.b }),
})

const score = cell({
  name: "score",
  specs: { a: z.number(), b: z.number(), c: z.number() },
  requires: { fit },
  calls: ({ specs }) => ({ fit: { a: specs.a, b: specs.b } }),
  make: async ({ specs, deps }) => ({ value: 17 * (await deps.fit.get("value")) + specs.c }),
})

const total = cell({
  name: "total",
  specs: { count: z.number().default(10), first: z.number().default(1) },
  requires: { score },
  calls: ({ specs: { count, first } }) => ({
    score: { a: vary(range(first, first + count - 1)), b: vary(range(1, SIDE)), c: vary(range(1, SIDE)) },
  }),
  make: async ({ deps }) => {
    let value = 0
    for (const score of deps.score) value += await score.get("value")
    return { value }
  },
})

export default defineConfig({ projects: [project({ name: "grid", cells: [prepare, fit, score, total] })] })
