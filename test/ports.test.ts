import { expect, test } from "bun:test"
import { cell, table } from "@further/framework"
import { from, pipeline, step, sink as tracked, variant } from "@further/framework/sweep"
import { openRig } from "@further/framework/testing"
import * as fc from "fast-check"

const link = (name, consumes, produces, more = {}) =>
  step({ name, consumes, produces, run: (choice, ...inputs) => `${name}${choice ?? ""}(${inputs})`, ...more })

test("each prefix is computed once, and each leaf has a labelled record", async () => {
  const ran = []
  const noting = (name) => ({
    run: async (choice, input) => {
      ran.push(`${name}${choice}`)
      return input + choice
    },
  })
  const records = await pipeline([
    link("late", ["mid"], "end", noting("late")).over(["x", "y"]),
    link("soon", ["start"], "mid", noting("soon")).over(["a", "b"]),
  ]).run({ seeds: { start: ">" }, sink: async ({ end }) => end })
  expect(ran).toEqual(["soona", "latex", "latey", "soonb", "latex", "latey"])
  expect(records.map(({ label, value }) => `${label} ${value}`)).toEqual(["a+x >ax", "a+y >ay", "b+x >bx", "b+y >by"])
  expect(records[1].variants).toEqual({ soon: "a", late: "y" })
})

test("null skips an optional step, and a fixed step has no part in labels", async () => {
  const records = await pipeline([
    link("prune", ["ranked"], "pruned", { fallback: "ranked" }).over([null, 1]),
    link("rank", ["rules"], "ranked"),
  ]).run({ seeds: { rules: "r" }, sink: ({ pruned }) => pruned })
  expect(records.map(({ label, value }) => [label, value])).toEqual([
    ["no-prune", "rank(r)"],
    ["1", "prune1(rank(r))"],
  ])
})

test("variants are labelled by name, class or value", async () => {
  class Borda {}
  const choices = [function copeland() {}, new Borda(), { name: "named" }, { k: 1 }, variant("mine", 3)]
  const records = await pipeline([link("s", [], "out").over(choices)]).run({ sink: () => 0 })
  expect(records.map(({ label }) => label)).toEqual([
    "copeland",
    "Borda",
    "named",
    expect.stringMatching(/k.*1/),
    "mine",
  ])
})

test("a prefix is released when its last child is done", async () => {
  const made = []
  const big = () => {
    const value = { bytes: new Uint8Array(1000) }
    made.push(new WeakRef(value))
    return value
  }
  const records = await pipeline([
    link("big", [], "big", { run: big }).over(Array.from({ length: 20 }, (_, index) => index)),
    link("use", ["big"], "used").over([1, 2]),
  ]).run({
    sink: async () => {
      if (made.length < 20) return undefined
      await Bun.sleep(0)
      Bun.gc(true)
      return made.filter((ref) => ref.deref()).length
    },
  })
  // The collector scans the stack conservatively, and may keep a few.
  expect([made.length, records.at(-1).value <= 4]).toEqual([20, true])
}, 60_000)

const sink = () => 0
test.each([
  ['port "p" has more than one writer: a, b', () => pipeline([link("a", [], "p"), link("b", [], "p")])],
  ["more than one writer: a seed and a", () => pipeline([link("a", [], "p")]).run({ seeds: { p: 1 }, sink })],
  ['2 steps are named "a"', () => pipeline([link("a", [], "p"), link("a", [], "q")])],
  [
    "cycle: b (q) → c (r) → d (s) → b (q)",
    () => pipeline([link("a", ["q"], "p"), link("b", ["s"], "q"), link("c", ["q"], "r"), link("d", ["r"], "s")]),
  ],
  ["cycle: a (p) → a (p)", () => pipeline([link("a", [], "p", { fallback: "p" })])],
  ['unreachable fallback "gone"', () => pipeline([link("a", [], "p", { fallback: "gone" })]).run({ sink })],
  ['missing seed "rules"', () => pipeline([link("a", ["rules"], "p")]).compile({ name: "x", sink })],
  ['did you mean "rule"', () => pipeline([link("a", ["rules"], "p")]).run({ seeds: { rule: 1 }, sink })],
  ["is a bare function", () => pipeline([]).compile({ name: "x", sink })],
  ["has no sink", () => pipeline([]).run({})],
  ["has no variants", () => link("a", [], "p").over([])],
  ['two variants labelled "1"', () => link("a", [], "p").over([1, "1"])],
  ["a variant without a name", () => link("a", [], "p").over([() => 1])],
  [".over(variants)", () => link("a", [], "p", { variants: [1] })],
  ['bad name or port "a.b"', () => link("a", [], "a.b")],
  [
    'step "b" failed at 1+x: ',
    () => pipeline([link("a", [], "p").over([1]), link("b", [], "q", { run: JSON.parse }).over(["x"])]).run({ sink }),
  ],
  [
    "the sink failed at 1: no",
    () => pipeline([link("a", [], "p").over([1])]).run({ sink: () => Promise.reject("no") }),
  ],
])("an error says: %s", async (message, act) => {
  await expect((async () => act())()).rejects.toThrow(message)
})

test("cells give the same records as memory, whatever the wiring and the order of the steps", async () => {
  const shape = fc.record({ reads: fc.array(fc.nat(), { maxLength: 2 }), count: fc.nat(2), optional: fc.boolean() })
  const same = fc.asyncProperty(fc.array(shape, { maxLength: 4 }), async (shapes) => {
    const steps = shapes.map(({ reads, count, optional }, index) => {
      const consumes = reads.map((read) => `p${read % (index + 1)}`)
      const one = link(`s${9 - index}`, consumes, `p${index + 1}`, optional ? { fallback: `p${index}` } : {})
      return count === 0 ? one : one.over([7, null].slice(0, count))
    })
    const options = { seeds: { p0: "seed" }, sink: tracked((ports) => ports) }
    const { root, cells } = pipeline(steps.toReversed()).compile({ name: "sweep", ...options })
    await using rig = await openRig({ cells })
    expect(await (await rig.call(root)).get("records")).toEqual(await pipeline(steps).run(options))
  })
  await fc.assert(same, { seed: 1, numRuns: 20 })
}, 120_000)

test("a seed may be a cell's contribution, and another contribution is another seed", async () => {
  const load = cell({ name: "load", make: () => ({ one: table([{ x: 1 }]), two: table([{ x: 1 }, { x: 2 }]) }) })
  const count = pipeline([link("count", ["rows"], "n", { run: (_, rows) => rows.numRows })])
  await using rig = await openRig({ cells: [load] })
  const counts = []
  for (const name of ["one", "two"]) {
    const { root, cells } = count.compile({
      name: "sweep",
      seeds: { rows: from(load, name) },
      sink: tracked(({ n }) => n),
    })
    await rig.reopen({ cells })
    counts.push((await (await rig.call(root)).get("records"))[0].value)
  }
  expect(counts).toEqual([1, 2])
}, 60_000)
