// Many trivial instances, and one that gathers them. A new `offset` makes it read them all again.

import { cell, defineConfig, project, range, vary } from "@further/framework"
import { z } from "zod"

const square = cell({ name: "square", specs: { n: z.number() }, make: ({ specs }) => ({ value: specs.n ** 2 }) })

const total = cell({
  name: "total",
  specs: { count: z.number().default(20_000), offset: z.number().default(0) },
  requires: { square },
  calls: ({ specs }) => ({ square: { n: vary(range(1, specs.count)) } }),
  make: async ({ specs, deps }) => {
    let value = specs.offset
    for (const square of deps.square) value += await square.get("value")
    return { value }
  },
})

export default defineConfig({ projects: [project({ name: "sweep", cells: [square, total] })] })
