import { cell, FurtherError, range, vary } from "@further/framework"
import { openRig, type RigOptions } from "@further/framework/testing"
import { z } from "zod"
import { backendPlugins } from "./backend.ts"

/** A rig on the store that FURTHER_TEST_STORE chooses. */
export function rigOf(options: RigOptions) {
  return openRig({ ...options, plugins: [...backendPlugins(), ...(options.plugins ?? [])] })
}

/** For tests of depth. On a server each level costs round trips, and shows nothing that the first thousand do not. */
export const DEPTH = process.env.FURTHER_TEST_STORE ? 1000 : 10_000

/** The error that a call rejects with. */
export async function refusal(promise: Promise<unknown>): Promise<FurtherError> {
  const thrown = await promise.then(
    () => new Error("expected a refusal, but it went through"),
    (error) => error,
  )
  if (thrown instanceof FurtherError) return thrown
  throw thrown
}

/** One contribution of each result. */
export function each<Value>(results: readonly { get(name: never): Promise<Value> }[], name: string): Promise<Value[]> {
  return Promise.all(results.map((result) => result.get(name as never)))
}

// A small analysis that many tests share.

export const clean = cell({
  name: "clean",
  specs: { minMass: z.number().default(0) },
  opts: { verbose: z.boolean().default(false) },
  make: ({ specs }) => {
    const rows = [2900, 3400, 4100, 5200].filter((mass) => mass >= specs.minMass)
    return { rows, count: rows.length }
  },
})

export const fit = cell({
  name: "fit",
  logicVersion: "1.0.0",
  specs: { k: z.number().int() },
  requires: { clean },
  make: async ({ specs, deps }) => ({ error: Math.abs(specs.k - 2) + (await deps.clean.get("rows")).length / 10 }),
})

export const best = cell({
  name: "best",
  specs: { maxK: z.number().int().default(2) },
  requires: { fits: fit },
  calls: ({ specs }) => ({ fits: { k: vary(range(1, specs.maxK)) } }),
  make: async ({ deps }) => {
    const scores = await Promise.all(deps.fits.map(async (f) => ({ k: f.specs.k, error: await f.get("error") })))
    return scores.reduce((a, b) => (b.error < a.error ? b : a))
  },
})
