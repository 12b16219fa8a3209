// Each link needs the one before. `bumpAt` alters one link, and so all after it.

import { cell, defineConfig, iter, project, ref, skip } from "@further/framework"
import { z } from "zod"

type Link = { specs: { depth: number; bumpAt: number }; contributions: { value: number } }

const link = cell({
  name: "link",
  specs: { depth: z.number().default(1000), bumpAt: z.number().default(0) },
  requires: { before: ref<Link>("chain.link") },
  calls: ({ specs: { depth, bumpAt } }) => ({
    before: depth === 1 ? skip({ value: 1 }) : { depth: iter(depth - 1), bumpAt: bumpAt < depth ? bumpAt : 0 },
  }),
  make: async ({ specs: { depth, bumpAt }, deps }) => ({
    value: (31 * (await deps.before.get("value")) + depth + Number(depth === bumpAt)) % 1_000_000_007,
  }),
})

export default defineConfig({ projects: [project({ name: "chain", cells: [link] })] })
