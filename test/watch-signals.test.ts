import { expect, test } from "bun:test"
import { z } from "zod"
import { cell, vary } from "../src/index.ts"
import { openRig } from "../src/testing.ts"
import { until } from "./support/workspace.ts"

test("with signalOf, a cancelled call starts nothing more, and keeps the makes whose own signal holds", async () => {
  const gate = Promise.withResolvers<void>()
  const began: number[] = []
  const slow = cell({
    name: "slow",
    logicVersion: "1",
    specs: { n: z.number() },
    make: async ({ specs }) => {
      began.push(specs.n)
      await (specs.n === 1 ? gate.promise : new Promise(() => {}))
      return { n: specs.n }
    },
  })
  await using rig = await openRig({ cells: [slow] })
  const call = new AbortController()
  const own: AbortController[] = []
  const signalOf = () => own[own.push(new AbortController()) - 1].signal
  const options = { specs: { n: vary([1, 2, 3]) }, jobs: 2, signal: call.signal, signalOf }
  const running = rig.run(slow, options)
  await until(() => began.length === 2)
  call.abort()
  own[began.indexOf(2)].abort()
  // Longer than the grace that a cancelled make gets.
  await Bun.sleep(1200)
  gate.resolve()
  expect(await running).toMatchObject({ outcome: "interrupted", computed: 1, failed: 0 })
  expect(began.toSorted()).toEqual([1, 2])
  expect((await rig.plan(slow, { specs: { n: 1 } })).toRun).toBe(0)
}, 30_000)
