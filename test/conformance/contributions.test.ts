import { expect, test } from "bun:test"
import { chmodSync, existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { cell, codec, file, folder, record, table, vary } from "@further/framework"
import { Table } from "apache-arrow"
import { z } from "zod"
import { countingReads } from "../support/counting-reads.ts"
import { each, refusal, rigOf } from "../support/rig.ts"

const ODD = {
  big: 2n ** 70n,
  when: new Date(5),
  map: new Map([
    ["z", 1],
    ["a", 2],
  ]),
  set: new Set([3, 1]),
  floats: new Float32Array([1.5]),
  nan: Number.NaN,
  zero: -0,
  gone: undefined,
  nul: "a\0b\ud800",
}

test("a consumer sees the same values and types cold and warm", async () => {
  const source = cell({
    name: "source",
    make: () => ({
      ...ODD,
      nested: ODD,
      small: record(ODD),
      rows: table([
        { a: 1, b: "x" },
        { a: 2, b: null },
      ]),
    }),
  })
  await using rig = await rigOf({ cells: [source] })
  for (const _ of ["cold", "warm"]) {
    const result = await rig.call(source)
    for (const [name, value] of Object.entries({ ...ODD, nested: ODD, small: ODD }))
      expect(await result.get(name)).toStrictEqual(value)
    expect([...(await result.get("map")).keys()]).toEqual(["z", "a"])
    const rows = await result.get("rows")
    expect(rows).toBeInstanceOf(Table)
    expect(rows.toArray().map((row) => row.toJSON())).toEqual([
      { a: 1, b: "x" },
      { a: 2, b: null },
    ])
    await rig.reopen()
  }
})

test("scalars and record() are recorded, and all else is stored by its hash", async () => {
  const source = cell({
    name: "source",
    make: () => ({ n: 1, word: "x", small: record({ a: [1] }), list: [1], same: [1], long: "x".repeat(5000) }),
  })
  await using rig = await rigOf({ cells: [source] })
  const { recorded, blobs } = (await rig.call(source)).toJSON()
  expect(recorded).toEqual({ n: 1, word: "x", small: { a: [1] } })
  expect(blobs.list).toEqual({ type: "data", bytes: 3, hash: Bun.SHA256.hash("[1]", "hex") })
  expect([blobs.same, blobs.long.bytes]).toEqual([blobs.list, 5002])
})

test("nothing that a consumer does to a value reaches another consumer or the store", async () => {
  const source = cell({
    name: "source",
    specs: { list: z.array(z.number()).default([1]) },
    make: ({ scratch }) => {
      const path = join(scratch(), "a.txt")
      writeFileSync(path, "kept")
      return {
        list: [1],
        floats: new Float64Array(5000).fill(1),
        small: record([1]),
        rows: table([{ a: 1.5 }]),
        note: file(path),
      }
    },
  })
  const vandal = cell({
    name: "vandal",
    specs: { n: z.number() },
    requires: { source },
    make: async ({ deps: { source } }) => {
      const [list, floats, small, rows, note] = await Promise.all(
        ["list", "floats", "small", "rows", "note"].map((name) => source.get(name)),
      )
      const seen = `${[list, floats[0], small, rows.get(0).a, await note.text(), source.specs.list]}`
      for (const array of [list, floats, small, rows.getChild("a").data[0].values, source.specs.list]) array[0] = 9
      writeFileSync(note.path, "spoilt")
      return { seen }
    },
  })
  await using rig = await rigOf({ cells: [vandal] })
  for (const n of [[1, 2], [3]]) {
    expect(await each(await rig.sweep(vandal, { specs: { n: vary(n) }, jobs: 1 }), "seen")).toEqual(
      n.map(() => "1,1,1,1.5,kept,1"),
    )
  }
})

test("a folder keeps its files, modes and empty folders, and one member loads alone", async () => {
  const site = cell({
    name: "site",
    make: ({ scratch }) => {
      const dir = scratch()
      for (const name of ["bin", "empty"]) mkdirSync(join(dir, name))
      writeFileSync(join(dir, "bin/run"), "#!/bin/sh")
      chmodSync(join(dir, "bin/run"), 0o755)
      for (const n of [1, 2]) writeFileSync(join(dir, `${n}.bin`), new Uint8Array(3_000_000).fill(n))
      return { pages: folder(dir), dir }
    },
  })
  const counting = countingReads()
  await using rig = await rigOf({ cells: [site], plugins: [counting.plugin] })
  const result = await rig.call(site)
  expect(existsSync(await result.get("dir"))).toBe(false)
  const pages = await result.get("pages")
  expect(pages.names).toEqual(["1.bin", "2.bin", "bin/run"])
  expect(await (await pages.file("2.bin")).bytes()).toEqual(new Uint8Array(3_000_000).fill(2))
  expect(counting.reads).toBe(1)
  const copy = join(rig.session.storeDir, "copy")
  await pages.saveTo(copy)
  expect([readdirSync(join(copy, "empty")), statSync(join(copy, "bin/run")).mode & 0o100]).toEqual([[], 0o100])
  expect((await refusal(pages.file("3.bin"))).message).toContain("1.bin, 2.bin")
})

test("small values cost no file each", async () => {
  const pair = cell({ name: "pair", specs: { n: z.number() }, make: ({ specs }) => ({ pair: [specs.n, specs.n] }) })
  await using rig = await rigOf({ cells: [pair] })
  expect(await (await rig.sweep(pair, { specs: { n: vary(Array(300).keys()) } }))[299].get("pair")).toEqual([299, 299])
  expect(await rig.session.read(({ blobs }) => Array.fromAsync(blobs.list()))).toEqual([])
})

class Point {
  constructor(readonly x: number) {}
}

test.each([
  [{ model: { layers: [1, () => 2] } }, 'contribution "model" holds, at .layers[1], a function'],
  [{ at: new Point(1) }, "an instance of Point"],
  [{ soon: Promise.resolve(1) }, "await it first"],
  [{ huge: record("x".repeat(100_000)) }, "too large to record"],
  [{ out: file("/no/such/file") }, "/no/such/file, which does not exist"],
  [[1, 2], "not contributions by name"],
  [undefined, "make returned undefined"],
])("what cannot be stored faithfully is refused with its path: %#", async (made, message) => {
  const bad = cell({ name: "bad", retries: 2, make: () => made })
  await using rig = await rigOf({ cells: [bad] })
  expect((await refusal(rig.call(bad))).message).toContain(message)
  expect(rig.lastRan()).toEqual(["bad"])
})

test("a registered codec carries a class through specs and contributions", async () => {
  const moved = cell({
    name: "moved",
    specs: { from: z.instanceof(Point) },
    make: ({ specs }) => ({ to: [new Point(specs.from.x + 1)] }),
  })
  await using rig = await rigOf({
    cells: [moved],
    codecs: [codec({ name: "point", type: Point, encode: ({ x }) => x, decode: (x) => new Point(x) })],
  })
  expect(await (await rig.call(moved, { specs: { from: new Point(1) } })).get("to")).toStrictEqual([new Point(2)])
})

test("declared contributions are validated, and a wrong name is met with the right one", async () => {
  const score = cell({
    name: "score",
    specs: { n: z.number() },
    contributions: { score: z.number().max(1) },
    make: ({ specs }) => ({ score: specs.n }),
  })
  await using rig = await rigOf({ cells: [score] })
  expect((await refusal(rig.call(score, { specs: { n: 2 } }))).message).toContain(
    'contribution "score" does not fit its schema',
  )
  expect((await refusal((await rig.call(score, { specs: { n: 1 } })).get("scor"))).message).toContain(
    'did you mean "score"?',
  )
})
