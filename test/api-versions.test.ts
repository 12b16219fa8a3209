// `apiVersion` by itself, under a `logicVersion` that stays as it is.

import { expect, test } from "bun:test"
import { cell, project, ref, vary } from "@further/framework"
import { z } from "zod"
import { refusal, rigOf } from "./support/rig.ts"

const score = (options: object) =>
  cell({ name: "score", logicVersion: "1.0.0", make: () => ({ total: 10, parts: [4, 6] }), ...options })

test("archived versions that differ only in apiVersion are pinned by it, and share one result", async () => {
  const archived = ["1.0.0", "1.5.0"].map((apiVersion) => score({ apiVersion }))
  const current = score({ apiVersion: "2.0.0" })
  const both = cell({
    name: "both",
    requires: { current, old: ref("score", { api: "^1" }) },
    make: ({ deps }) => ({ same: deps.current.key === deps.old.key }),
  })
  await using rig = await rigOf({ projects: [project({ name: "p", cells: [current, both], archived })] })
  expect(await (await rig.call(both)).get("same")).toBe(true)
  expect([rig.lastRan().length, rig.notices()]).toEqual([2, []])
  const labelOf = (api: string) => rig.session.definition.find(ref("p.score", { api })).label
  expect(["*", "^1", "1.0"].map(labelOf)).toEqual(["p.score", "p.score@1.0.0 (api 1.5.0)", "p.score@1.0.0 (api 1.0.0)"])
})

test("two versions with other code under one logicVersion are refused, and so are two that are alike", async () => {
  const open = (old: object) =>
    refusal(rigOf({ projects: [project({ name: "p", cells: [score({ apiVersion: "2" })], archived: [score(old)] })] }))
  expect((await open({ apiVersion: "1", make: () => ({ sum: 10 }) })).message).toMatch(
    /would share their keys.*raise the logicVersion/s,
  )
  expect((await open({ apiVersion: "2" })).message).toContain("duplicate cell")
})

test("a stored result is held to the declared contributions", async () => {
  await using rig = await rigOf({ cells: [score({ apiVersion: "1" })] })
  await rig.call("score")
  const declaring = async (contributions: object, more = {}) => {
    await rig.reopen({ cells: [score({ apiVersion: "2", onCodeChange: "ignore", contributions, ...more })] })
    return rig.call("score")
  }
  const renamed = [{ sum: z.number() }, { make: () => ({ sum: 10 }) }] as const
  expect((await refusal(declaring(...renamed))).message).toMatch(
    /has no "sum" \(it has: total, parts\).*raise logicVersion/s,
  )
  expect((await refusal(declaring({ total: z.string() }))).message).toMatch(
    /"total" fails its schema.*raise logicVersion/s,
  )

  await declaring({ total: z.number(), parts: z.array(z.number()), note: z.string().optional() })
  expect(rig.lastRan()).toEqual([])
  expect(await (await declaring(renamed[0], { ...renamed[1], logicVersion: "2.0.0" })).get("sum" as never)).toBe(
    10 as never,
  )
})

test("an old result is found out even after a new one has fitted", async () => {
  const named = (name: string) =>
    score({
      specs: { k: z.number() },
      onCodeChange: "ignore",
      contributions: { [name]: z.number() },
      make: () => ({ [name]: 1 }),
    })
  await using rig = await rigOf({ cells: [named("total")] })
  await rig.call("score", { specs: { k: 2 } })
  await rig.reopen({ cells: [named("sum")] })
  await rig.call("score", { specs: { k: 1 } })
  expect((await refusal(rig.sweep("score", { specs: { k: vary([1, 2]) } }))).message).toContain('has no "sum"')
})

test("without declared contributions, the warning about changed code says that apiVersion is not enough", async () => {
  const before = cell({ name: "score", logicVersion: "1", apiVersion: "1", make: () => ({ total: 10 }) })
  const after = cell({ name: "score", logicVersion: "1", apiVersion: "2", make: () => ({ sum: 10 }) })
  await using rig = await rigOf({ cells: [before] })
  await rig.call(before)
  await rig.reopen({ cells: [after] })
  await rig.call(after)
  expect(rig.notices()).toEqual([expect.stringContaining("apiVersion is no part of a key: raise logicVersion")])
})

test.each([{}, { onCodeChange: "ignore" }, { logicVersion: undefined }])(
  "a new apiVersion is recorded once, though nothing is computed: %p",
  async (options) => {
    await using rig = await rigOf({ cells: [] })
    const ran: number[] = []
    for (const apiVersion of [undefined, "1", "2", "2", "1"]) {
      await rig.reopen({ cells: [score({ ...options, apiVersion })] })
      await rig.call("score")
      ran.push(rig.lastRan().length + rig.notices().length)
    }
    const rows = await rig.session.read(({ catalog }) => catalog.read("definitions"))
    expect(rows.map(({ shape }) => JSON.parse(shape).apiVersion)).toEqual([undefined, "1", "2"])
    expect(ran).toEqual([1, 0, 0, 0, 0])
  },
)
