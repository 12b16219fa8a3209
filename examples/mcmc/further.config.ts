// A Metropolis sampler for a coin's bias, whose posterior is known exactly. From this folder:
//
//   bun ../../src/bin.ts run mcmc.posterior --increments 20
//   bun ../../src/bin.ts run mcmc.posterior --increments more:20

import { cell, defineConfig, incrementing, project, projectSpec, range, vary } from "@further/framework"
import { z } from "zod"

const heads = projectSpec(z.number().int().min(0).default(14))
const tails = projectSpec(z.number().int().min(0).default(6))

const DRAWS_PER_INCREMENT = 1000

const chain = incrementing({
  name: "chain",
  specs: { heads, tails, id: z.number().int().default(1), step: z.number().positive().default(0.25) },
  increments: "atLeast:10",
  initial: ({ random }) => ({ bias: random(), draws: 0, sum: 0, sumOfSquares: 0 }),
  make: ({ specs, previous, increment, random }) => {
    // Under a flat prior the posterior is proportional to the likelihood.
    const logDensity = (p: number) => specs.heads * Math.log(p) + specs.tails * Math.log(1 - p)
    const state = { ...previous }
    for (let draw = 0; draw < DRAWS_PER_INCREMENT; draw++) {
      const proposal = state.bias + specs.step * (2 * random() - 1)
      if (proposal > 0 && proposal < 1 && Math.log(random()) < logDensity(proposal) - logDensity(state.bias))
        state.bias = proposal
      // The first increment is burn-in.
      if (increment === 1) continue
      state.draws++
      state.sum += state.bias
      state.sumOfSquares += state.bias ** 2
    }
    return state
  },
})

const posterior = cell({
  name: "posterior",
  specs: { heads, tails, chains: z.number().int().min(1).default(4) },
  requires: { chains: chain },
  calls: ({ specs }) => ({ chains: { id: vary(range(1, specs.chains)) } }),
  make: async ({ specs, deps }) => {
    const total = async (name: "draws" | "sum" | "sumOfSquares") =>
      (await Promise.all(deps.chains.map((one) => one.get(name)))).reduce((a, b) => a + b)
    const draws = await total("draws")
    const mean = (await total("sum")) / draws
    const [a, b] = [specs.heads + 1, specs.tails + 1]
    return {
      draws,
      mean,
      sd: Math.sqrt((await total("sumOfSquares")) / draws - mean ** 2),
      exactMean: a / (a + b),
      exactSd: Math.sqrt((a * b) / (a + b + 1)) / (a + b),
    }
  },
})

export default defineConfig({
  projects: [project({ name: "mcmc", specs: { heads, tails }, cells: [chain, posterior] })],
})
