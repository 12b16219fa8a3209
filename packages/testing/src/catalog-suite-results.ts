import { expect } from "bun:test"
import type { Catalog, InputsKey, ResultRow, Scan } from "@further/memo/internal"
import { AWKWARD, AWKWARD_JSON, byKey, keyOf, log, result } from "./catalog-suite-rows.ts"
import { type Check, fails } from "./store-trial.ts"

const names = (rows: readonly ResultRow[]) => rows.map(({ specs }) => JSON.parse(specs).name)

export function resultChecks(check: Check<Catalog>): void {
  check("every field of a result comes back unchanged", async ({ open }) => {
    const catalog = await open()
    const json = Object.fromEntries(
      ["specs", "deps", "extras", "recorded", "blobs", "releases"].map((field) => [field, AWKWARD_JSON]),
    )
    const full = result("full", {
      ...json,
      ...{ version: "1.10", code: "007", release: AWKWARD, reason: AWKWARD, trace: "[]", base: keyOf("base") },
      ...{ inputs: keyOf("inputs") as string as InputsKey, increment: 2 ** 40, reusable: false, duration: 0.1 + 0.2 },
    })
    const rows = [
      full,
      result("bare", { recorded: null, release: "" }),
      result("large", { recorded: `{"a":"${"x".repeat(3e6)}"}` }),
    ]
    await catalog.commit({ results: rows })
    expect(byKey(await catalog.lookup([...rows.map(({ key }) => key), keyOf("absent")]))).toEqual(byKey(rows))
    expect(await catalog.search({ by: "base", values: [full.base!] })).toEqual([full])
    expect(await catalog.scan({ specs: AWKWARD_JSON, limit: 9 })).toEqual([{ ...full, seq: expect.any(Number) }])
  })

  check("the first commit of a key wins, and a replacement takes its place", async ({ open }) => {
    const catalog = await open()
    expect(await catalog.commit({ results: [result(1), result(2)] })).toEqual([])
    const late = [result(3), result(1, { run: "late" }), result(3, { run: "late" })]
    expect((await catalog.commit({ results: late })).sort()).toEqual([keyOf(1), keyOf(3)].sort())
    expect(byKey(await catalog.lookup([keyOf(1), keyOf(3)]))).toEqual(byKey([result(1), result(3)]))

    const again = (name: number) => result(name, { run: "again" })
    await catalog.commit({
      results: [result(5)],
      replacements: [result(1, { run: "x" }), again(1), again(4), again(5)],
    })
    const rows = await catalog.scan({ limit: 9 })
    expect(names(rows).slice(0, 2)).toEqual([2, 3])
    expect(rows.slice(2).map(({ run }) => run)).toEqual(["again", "again", "again"])
  })

  check("of commits that race, exactly one gets each key", async ({ open }) => {
    const catalogs = [await open(), await open(), await open()]
    const rows = Array.from({ length: 300 }, (_, index) => result(index))
    const leftOut = await Promise.all(
      catalogs.map((catalog, index) => catalog.commit({ results: index === 1 ? rows.toReversed() : rows })),
    )
    expect(leftOut.flat().sort()).toEqual([...rows, ...rows].map(({ key }) => key).sort())
  })

  check("a commit that fails writes nothing and keeps its leases", async ({ open }) => {
    const catalog = await open()
    await catalog.claim("r", ["lease"])
    const results = [result(1), result(2, { cell: null as never })]
    const release = { run: "r", leases: ["lease"] }
    expect(await fails(() => catalog.commit({ logs: [log("lost")], results, release }))).toBe(true)
    expect([await catalog.lookup([keyOf(1)]), await catalog.read("logs")]).toEqual([[], []])
    expect(await catalog.claim("other", ["lease"])).toEqual(["lease"])
  })

  check("lists may be longer than a statement's parameters", async ({ open }) => {
    const catalog = await open()
    const rows = Array.from({ length: 4000 }, (_, index) => result(index, { base: keyOf(index) }))
    const keys = Array.from({ length: 70_000 }, (_, index) => keyOf(index))
    await catalog.commit({ results: rows })
    expect((await catalog.lookup(keys)).length).toBe(4000)
    expect((await catalog.search({ by: "base", values: keys })).length).toBe(4000)
    await catalog.remove({ results: keys.slice(1) })
    expect(await catalog.counts()).toEqual({ "p.a": 1 })
  })

  for (const by of ["base", "inputs"] as const) {
    check(`a search by ${by} gives the highest increment first, then the latest commit`, async ({ open }) => {
      const catalog = await open()
      const [series, plain] = [keyOf("series"), keyOf("plain")]
      for (const [name, increment] of Object.entries({ two: 2, ten: 10, one: 1, twoAgain: 2 }))
        await catalog.commit({ results: [result(name, { [by]: series, increment })] })
      await catalog.commit({
        results: [result("old", { [by]: plain }), result("new", { [by]: plain }), result("other")],
      })

      expect(names(await catalog.search({ by, values: [series] }))).toEqual(["ten", "twoAgain", "two", "one"])
      expect(names(await catalog.search({ by, values: [plain] }))).toEqual(["new", "old"])
      const firsts = await catalog.search({ by, values: [series, plain, keyOf("absent")], maxIncrement: 2, limit: 1 })
      expect(names(firsts).sort()).toEqual(["new", "twoAgain"])
      expect(await catalog.search({ by: by === "base" ? "inputs" : "base", values: [series] })).toEqual([])
    })
  }

  check("a scan filters and pages in the order of commits", async ({ open }) => {
    const catalog = await open()
    const rows = Array.from({ length: 12 }, (_, index) =>
      result(index, { cell: index % 3 ? "p.a" : "p.b", run: `r${index >> 2}` }),
    )
    await catalog.commit({ results: rows })
    const all = await catalog.scan({ limit: 99 })
    const scanned = async (scan: Partial<Scan>) => names(await catalog.scan({ limit: 99, ...scan }))
    expect(names(all)).toEqual(names(rows))
    expect(await scanned({ cell: "p.b", newestFirst: true, limit: 3 })).toEqual([9, 6, 3])
    expect(await scanned({ cell: "p.a", run: "r1" })).toEqual([4, 5, 7])
    expect(await scanned({ specs: rows[5]!.specs })).toEqual([5])
    expect(await scanned({ after: all[8]!.seq, upTo: all[10]!.seq })).toEqual([9, 10])
    expect(await scanned({ keyPrefix: keyOf(7).slice(0, 8) })).toEqual([7])
    expect(await scanned({ keyPrefix: keyOf(7) })).toEqual([7])
    expect(await scanned({ keyPrefix: "%" })).toEqual([])
    expect(await catalog.counts()).toEqual({ "p.a": 8, "p.b": 4 })
  })

  check("the head never goes back, even when the newest result is removed", async ({ open }) => {
    const catalog = await open()
    expect(await catalog.head()).toBe(0)
    await catalog.commit({ results: [result(1), result(2)] })
    const head = await catalog.head()
    expect(names(await catalog.scan({ upTo: head, limit: 9 }))).toEqual([1, 2])
    await catalog.remove({ results: [keyOf(2), keyOf("absent")] })
    expect(await catalog.head()).toBeGreaterThanOrEqual(head)
    await catalog.commit({ results: [result(3)] })
    expect(names(await catalog.scan({ after: head, limit: 9 }))).toEqual([3])
  })

  check("a reader that follows the head misses no commit of writers beside it", async ({ open }) => {
    const [reader, ...writers] = [await open(), await open(), await open()] as const
    let writing: number = writers.length
    const written = writers.map(async (writer, who) => {
      try {
        for (let round = 0; round < 15; round++)
          await writer.commit({
            results: Array.from({ length: who ? 5 : 200 }, (_, index) => result(`${who} ${round} ${index}`)),
          })
      } finally {
        writing--
      }
    })
    let [seen, after] = [0, 0]
    for (let last = false; !last; await Bun.sleep(0)) {
      last = writing === 0
      const upTo = await reader.head()
      seen += (await reader.scan({ after, upTo, limit: 1e6 })).length
      after = upTo
    }
    await Promise.all(written)
    expect(seen).toBe(15 * 205)
  })
}
