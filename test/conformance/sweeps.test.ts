import { describe, expect, test } from "bun:test"
import { cases, cell, gather, range, vary } from "@further/framework"
import { z } from "zod"
import { best, clean, each, fit, refusal, rigOf } from "../support/rig.ts"

const text = (name, fallback) =>
  cell({ name, specs: { [name]: z.string().default(fallback) }, make: ({ specs }) => ({ text: specs[name] }) })
const joining = (name, requires, join) =>
  cell({
    name,
    requires,
    constants: `${join}`,
    make: async ({ deps }) => ({ text: join(...(await each(Object.values(deps), "text"))) }),
  })

describe("Bionic's examples", () => {
  const [greeting, subject] = [text("greeting", "Hello"), text("subject", "world")]
  const message = joining("message", { greeting, subject }, (a, b) => `${a} ${b}!`)
  const subjects = { "subject.subject": vary(["Alice", "Bob"]) }
  const greetings = { "greeting.greeting": vary(["Hello", "Hi"]) }

  test("multiplicity reaches all that is above, and nothing else", async () => {
    await using rig = await rigOf({ cells: [message] })
    const results = await rig.sweep(message, { set: subjects })
    expect(await each(results, "text")).toEqual(["Hello Alice!", "Hello Bob!"])
    expect(results.map(({ axes }) => axes)).toEqual([{ subject: "Alice" }, { subject: "Bob" }])
    expect(rig.lastRan().filter((ran) => ran.startsWith("greeting"))).toHaveLength(1)
  })

  test("two axes give their product, the first changing slowest", async () => {
    await using rig = await rigOf({ cells: [message] })
    expect(await each(await rig.sweep(message, { set: { ...greetings, ...subjects } }), "text")).toEqual([
      "Hello Alice!",
      "Hello Bob!",
      "Hi Alice!",
      "Hi Bob!",
    ])
    expect(await each(await rig.sweep(message, { set: { ...subjects, ...greetings } }), "text")).toEqual([
      "Hello Alice!",
      "Hi Alice!",
      "Hello Bob!",
      "Hi Bob!",
    ])
    expect(rig.lastRan()).toEqual([])
  })

  test("both arms of a diamond see the same value", async () => {
    const full = text("full", "")
    const first = joining("first", { full }, (name) => name.split(" ")[0])
    const last = joining("last", { full }, (name) => name.split(" ")[1])
    const reversed = joining("reversed", { first, last }, (a, b) => `${b}, ${a}`)
    await using rig = await rigOf({ cells: [reversed] })
    expect(
      await each(await rig.sweep(reversed, { set: { "full.full": vary(["Alice Adams", "Bob Baker"]) } }), "text"),
    ).toEqual(["Adams, Alice", "Baker, Bob"])
    expect(rig.lastRan()).toHaveLength(8)
  })

  const all = cell({
    name: "all",
    requires: { messages: message },
    calls: () => ({ messages: gather("subject") }),
    make: async ({ deps }) => ({
      text: (await each(deps.messages, "text")).join(" "),
      over: deps.messages.map(({ axes }) => axes),
    }),
  })

  test("gather removes one axis and leaves the other", async () => {
    await using rig = await rigOf({ cells: [all] })
    const results = await rig.sweep(all, { set: { ...greetings, ...subjects } })
    expect(await each(results, "text")).toEqual(["Hello Alice! Hello Bob!", "Hi Alice! Hi Bob!"])
    expect(results.map(({ axes }) => axes)).toEqual([{ greeting: "Hello" }, { greeting: "Hi" }])
    expect(await results[0].get("over")).toEqual([{ subject: "Alice" }, { subject: "Bob" }])
  })

  test("gathering a spec with one value gives an array of one, however the value came", async () => {
    await using rig = await rigOf({ cells: [all] })
    const plain = await rig.call(all, { set: { "subject.subject": "Alice" } })
    expect(await plain.get("over")).toEqual([{ subject: "Alice" }])
    expect((await rig.call(all, { set: { "subject.subject": vary(["Alice"]) } })).key).toBe(plain.key)
  })

  test("cases give only the listed combinations", async () => {
    const animal = joining("colored", { color: text("color", ""), animal: text("animal", "") }, (a, b) => `${a} ${b}`)
    const listed = [
      ["black", "cat"],
      ["brown", "cat"],
      ["brown", "fox"],
    ].map(([color, kind]) => ({ "color.color": color, "animal.animal": kind }))
    await using rig = await rigOf({ cells: [animal] })
    const results = await rig.sweep(animal, { set: cases(listed) })
    expect(await each(results, "text")).toEqual(["black cat", "brown cat", "brown fox"])
    expect(results[2].axes).toEqual({ color: "brown", animal: "fox" })
    expect(rig.lastRan()).toHaveLength(7)
  })
})

test("an edge's vary and cases give arrays in declared order, repeats included", async () => {
  const point = cell({
    name: "point",
    specs: { x: z.number(), y: z.number() },
    make: ({ specs }) => ({ at: `${specs.x}${specs.y}` }),
  })
  const grid = cell({
    name: "grid",
    requires: { product: point, listed: point, none: point },
    calls: () => ({
      product: { y: vary([2, 1]), x: vary([9, 8, 9]) },
      listed: cases([{ x: 9 }, { x: 1, y: vary([5, 6]) }], { y: 1 }),
      none: { x: vary([]), y: 0 },
    }),
    make: async ({ deps }) => ({ all: await Promise.all(Object.values(deps).map((results) => each(results, "at"))) }),
  })
  await using rig = await rigOf({ cells: [grid] })
  expect(await (await rig.call(grid)).get("all")).toEqual([
    ["92", "82", "92", "91", "81", "91"],
    ["91", "15", "16"],
    [],
  ])
  expect(rig.lastRan()).toHaveLength(7)
})

test("a cell can see one value of an axis and, through another, all of them", async () => {
  const total = cell({
    name: "total",
    requires: { all: clean },
    calls: () => ({ all: gather("minMass") }),
    make: async ({ deps }) => ({ sum: (await each(deps.all, "count")).reduce((a, b) => a + b) }),
  })
  const share = cell({
    name: "share",
    requires: { clean, total },
    make: async ({ deps }) => ({ share: (await deps.clean.get("count")) / (await deps.total.get("sum")) }),
  })
  await using rig = await rigOf({ cells: [share] })
  expect(await each(await rig.sweep(share, { set: { "clean.minMass": vary([0, 5000]) } }), "share")).toEqual([0.8, 0.2])
  expect(rig.lastRan().filter((ran) => ran === "total")).toHaveLength(1)
})

test("axes that would share a short name keep their prefixes", async () => {
  const a = cell({ name: "a", specs: { n: z.number() }, make: () => ({}) })
  const b = cell({ name: "b", specs: { n: z.number() }, requires: { a }, make: () => ({}) })
  await using rig = await rigOf({ cells: [b] })
  expect((await rig.sweep(b, { specs: { n: vary([1]) }, set: { "a.n": vary([2]) } }))[0].axes).toEqual({
    n: 1,
    "a.n": 2,
  })
})

test("an empty axis gives no results, and call refuses an axis before running anything", async () => {
  await using rig = await rigOf({ cells: [best] })
  expect(await rig.sweep(fit, { specs: { k: vary([]) } })).toEqual([])
  expect((await refusal(rig.call(fit, { specs: { k: vary([1, 2]) } }))).message).toContain("use session.sweep")
  expect(rig.lastRan()).toEqual([])
})

test("no more cells run at once than jobs allows, and that many do", async () => {
  const state = { now: 0, most: 0 }
  const nap = cell({
    name: "nap",
    logicVersion: "1",
    specs: { n: z.number() },
    make: async () => {
      state.most = Math.max(state.most, ++state.now)
      await Bun.sleep(30)
      return { left: --state.now }
    },
  })
  await using rig = await rigOf({ cells: [nap] })
  await rig.sweep(nap, { specs: { n: vary(range(1, 9)) }, jobs: 3 })
  expect(state.most).toBe(3)
})
