// The Collatz steps from each of 1 to `count`. An instance learns what it needs only as it runs, and the paths merge.

import { cell, defineConfig, dyn, project, range, ref, vary } from "@further/framework"
import { z } from "zod"

const steps = cell({
  name: "steps",
  specs: { n: z.number() },
  requires: { next: ref<{ value: number }>("recursion.steps") },
  calls: () => ({ next: { n: dyn() } }),
  make: async ({ specs: { n }, deps }) => {
    if (n === 1) return { value: 0 }
    const next = await deps.next({ n: n % 2 === 0 ? n / 2 : 3 * n + 1 })
    return { value: 1 + (await next.get("value")) }
  },
})

const total = cell({
  name: "total",
  specs: { count: z.number().default(500) },
  requires: { steps },
  calls: ({ specs }) => ({ steps: { n: vary(range(1, specs.count)) } }),
  make: async ({ deps }) => {
    let value = 0
    for (const steps of deps.steps) value += await steps.get("value")
    return { value }
  },
})

export default defineConfig({ projects: [project({ name: "recursion", cells: [steps, total] })] })
