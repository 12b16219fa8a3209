// Each node needs two neighbours in the layer beneath, so the paths double with each layer. `bumpAt` alters one layer,
// and so all above it.

import { cell, defineConfig, iter, project, range, ref, skip, vary } from "@further/framework"
import { z } from "zod"

const WIDTH = 20

type Node = { specs: { layer: number; place: number; bumpAt: number }; contributions: { value: number } }

const node = cell({
  name: "node",
  specs: { layer: z.number(), place: z.number(), bumpAt: z.number() },
  requires: { left: ref<Node>("diamonds.node"), right: ref<Node>("diamonds.node") },
  calls: ({ specs: { layer, place, bumpAt } }) => {
    const beneath = (place: number) =>
      layer === 1 ? skip({ value: 1 }) : { layer: iter(layer - 1), place, bumpAt: bumpAt < layer ? bumpAt : 0 }
    return { left: beneath(place), right: beneath((place + 1) % WIDTH) }
  },
  make: async ({ specs: { layer, place, bumpAt }, deps }) => {
    const mixed = 31 * (await deps.left.get("value")) + 17 * (await deps.right.get("value"))
    return { value: (mixed + layer * place + Number(layer === bumpAt)) % 1_000_000_007 }
  },
})

const total = cell({
  name: "total",
  specs: { layers: z.number().default(50), bumpAt: z.number().default(0) },
  requires: { node },
  calls: ({ specs }) => ({ node: { layer: specs.layers, place: vary(range(0, WIDTH - 1)), bumpAt: specs.bumpAt } }),
  make: async ({ deps }) => {
    let value = 0
    for (const node of deps.node) value += await node.get("value")
    return { value }
  },
})

export default defineConfig({ projects: [project({ name: "diamonds", cells: [node, total] })] })
