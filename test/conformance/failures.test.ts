import { expect, test } from "bun:test"
import { cell, RunFailed, vary } from "@further/framework"
import { Effect } from "effect"
import { z } from "zod"
import { each, refusal, rigOf } from "../support/rig.ts"

const picky = cell({
  name: "picky",
  specs: { n: z.number() },
  make: ({ specs, log }) => {
    log("trying", specs)
    if (specs.n === 2) throw new RangeError("two will not do")
    return { n: specs.n }
  },
})
const above = cell({ name: "above", requires: { picky }, make: async ({ deps }) => ({ n: await deps.picky.get("n") }) })
const set = { "picky.n": vary([1, 2, 3]) }

test("a failure stops the run, names the cell and the user's frames, and is never cached", async () => {
  await using rig = await rigOf({ cells: [above] })
  const error = await refusal(rig.sweep(above, { set, jobs: 1 }))
  expect(error).toBeInstanceOf(RunFailed)
  expect(rig.lastRan()).toEqual(["picky n=1", "picky n=2"])
  const [{ instance, message, stack, path }] = error.report.failures
  expect([instance.label, message, path]).toEqual(["test.picky n=2", "RangeError: two will not do", "above/picky"])
  expect(stack.split("\n").map((frame) => frame.includes(import.meta.file))).toEqual([true])
  await refusal(rig.sweep(above, { set, jobs: 1 }))
  expect(rig.lastRan().filter((ran) => ran !== "above")).toEqual(["picky n=2"])
})

test("keepGoing finishes all that does not depend on the failure, and the store has the failure and the logs", async () => {
  await using rig = await rigOf({ cells: [above] })
  const report = await rig.run(above, { set, keepGoing: true })
  expect(report).toMatchObject({ outcome: "failed", computed: 4, failed: 1 })
  expect(await each(report.results, "n")).toEqual([1, 3])
  const [runs, failures, logs] = await rig.session.read(({ catalog }) =>
    Promise.all(["runs", "failures", "logs"].map((table) => catalog.read(table))),
  )
  expect(runs).toMatchObject([{ id: report.run, status: "failed", computed: 4, failed: 1 }])
  expect(failures).toMatchObject([{ cell: "test.picky", specs: '{"n":2}', message: "RangeError: two will not do" }])
  expect(logs).toHaveLength(3)
})

test("retries wait longer each time, and give up their slot meanwhile", async () => {
  let tries = 0
  const flaky = cell({
    name: "flaky",
    logicVersion: "1",
    specs: { fails: z.number() },
    retries: { times: 2, delay: 40, factor: 3 },
    make: ({ specs }) => (specs.fails > 0 && ++tries <= specs.fails ? Effect.fail(new Error("not yet")) : { tries }),
  })
  await using rig = await rigOf({ cells: [flaky] })
  await rig.sweep(flaky, { specs: { fails: vary([2, 0]) }, jobs: 1 })
  expect(rig.lastRan().indexOf("flaky fails=0")).toBeLessThan(3)
  expect(rig.events.filter(({ type }) => type === "retrying").map(({ delay }) => delay)).toEqual([40, 120])
  expect((await rig.run(flaky, { specs: { fails: 99 } })).failures).toMatchObject([{ attempts: 3, message: "not yet" }])
})

test("a timeout aborts the signal and fails the cell, whether it hangs or blocks", async () => {
  let reason: unknown
  const hangs = cell({
    name: "hangs",
    timeout: "20ms",
    make: ({ signal }) => new Promise(() => signal.addEventListener("abort", () => (reason = signal.reason))),
  })
  const blocks = cell({ name: "blocks", timeout: 10, make: () => ({ slept: Bun.sleepSync(40) }) })
  await using rig = await rigOf({ cells: [hangs, blocks] })
  for (const slow of [hangs, blocks, blocks])
    expect((await refusal(rig.call(slow))).message).toContain("timed out after")
  expect(`${reason}`).toContain("timed out after 20ms")
})

test.each(["returns", "throws", "hangs"])(
  "a cancelled make that %s stores nothing, and finished work is kept",
  async (manner) => {
    const controller = new AbortController()
    const slow = cell({
      name: "slow",
      requires: { picky },
      make: ({ signal }) => {
        if (controller.signal.aborted) return { whole: true }
        setTimeout(() => controller.abort())
        return new Promise((resolve, reject) => {
          signal.addEventListener("abort", () =>
            manner === "returns" ? resolve({ whole: false }) : manner === "throws" && reject(signal.reason),
          )
        })
      },
    })
    await using rig = await rigOf({ cells: [slow] })
    const error = await refusal(rig.call(slow, { set: { "picky.n": 1 }, signal: controller.signal }))
    expect([error.kind, error.report.failed]).toEqual(["interrupted", 0])
    expect(await (await rig.call(slow, { set: { "picky.n": 1 } })).get("whole")).toBe(true)
    expect(rig.lastRan()).toEqual(["slow"])
  },
)

test("closing a session cancels its calls", async () => {
  const { promise: started, resolve } = Promise.withResolvers()
  const waits = cell({
    name: "waits",
    make: ({ signal }) => new Promise((_, reject) => resolve(signal.addEventListener("abort", reject))),
  })
  await using rig = await rigOf({ cells: [waits] })
  const ending = refusal(rig.call(waits))
  await started
  await rig.session.close()
  expect((await ending).kind).toBe("interrupted")
  expect((await refusal(rig.call(waits))).message).toContain("the session is closed")
})

test("opts reach neither the store nor an error", async () => {
  const remote = cell({
    name: "remote",
    opts: { token: z.string().min(9) },
    make: ({ opts }) => ({ length: opts.token.length }),
  })
  await using rig = await rigOf({ cells: [remote] })
  expect((await refusal(rig.call(remote, { opts: { token: "hunter2" } }))).message).not.toContain("hunter2")
  await rig.call(remote, { opts: { token: "hunter2hunter2" } })
  const stored = await rig.session.read(({ catalog }) =>
    Promise.all([catalog.scan({ limit: 9 }), catalog.read("runs"), catalog.read("definitions")]),
  )
  expect(stored.flat()).toHaveLength(3)
  expect(JSON.stringify(stored)).not.toContain("hunter2")
})
