import { expect } from "bun:test"
import type { Catalog } from "@further/memo/internal"
import { AWKWARD, AWKWARD_JSON, definition, failure, keyOf, log, run } from "./catalog-suite-rows.ts"
import type { Check } from "./store-trial.ts"

export function recordChecks(check: Check<Catalog>): void {
  check("every field of every record comes back unchanged", async ({ open }) => {
    const catalog = await open()
    const at = 1_800_000_000_123
    const records = {
      definitions: [
        definition("d", {
          version: "1.0.0",
          revision: 3,
          fingerprint: "f",
          code: "c",
          parts: AWKWARD_JSON,
          createdAt: at,
        }),
      ],
      runs: [
        run("r", {
          status: "failed",
          seed: AWKWARD,
          computed: 1,
          cached: 2,
          failed: 3,
          startedAt: at,
          endedAt: at + 1,
        }),
      ],
      failures: [failure(AWKWARD, { key: keyOf(1), attempt: 2, stack: AWKWARD, at })],
      logs: [log(AWKWARD, { specs: AWKWARD_JSON, at }), log("", { at }), log("", { at })],
      sightings: [{ source: keyOf(1), release: AWKWARD, firstSeen: at, lastSeen: at + 5 }],
      pins: [{ key: keyOf(1), note: AWKWARD, at }],
    }
    await catalog.commit(records)
    for (const table of Object.keys(records) as (keyof typeof records)[])
      expect(await catalog.read(table)).toEqual(records[table])
    expect(await catalog.read("sightings", { release: [AWKWARD] })).toEqual(records.sightings)
  })

  for (const together of [false, true]) {
    check(
      `a second row with one identity follows its table's rule, in ${together ? "one commit" : "a later commit"}`,
      async ({ open }) => {
        const catalog = await open()
        const span = (firstSeen: number, lastSeen: number) => ({ source: keyOf(1), release: "v", firstSeen, lastSeen })
        const first = {
          definitions: [definition("d")],
          runs: [run("r")],
          sightings: [span(1, 5), span(10, 20)],
          pins: [{ key: keyOf(1), note: "old", at: 1 }],
        }
        const second = {
          definitions: [definition("d", { createdAt: 2 })],
          runs: [run("r", { status: "succeeded", computed: 4, endedAt: 9 })],
          sightings: [span(1, 7), span(10, 15)],
          pins: [{ key: keyOf(1), note: "new", at: 2 }],
        }
        const both = Object.entries(first).map(([table, rows]) => [
          table,
          [...rows, ...second[table as keyof typeof first]],
        ])
        for (const commit of together ? [Object.fromEntries(both)] : [first, second]) await catalog.commit(commit)
        expect(await catalog.read("definitions")).toEqual(first.definitions)
        expect(await catalog.read("runs")).toEqual(second.runs)
        expect(await catalog.read("sightings")).toEqual([span(1, 7), span(10, 20)])
        expect(await catalog.read("pins")).toEqual(second.pins)
        await catalog.remove({ pins: [keyOf(1)] })
        expect(await catalog.read("pins")).toEqual([])
      },
    )
  }

  check("records are filtered, oldest first, and `last` takes the newest", async ({ open }) => {
    const catalog = await open()
    const logs = Array.from({ length: 12 }, (_, at) =>
      log(`${at}`, { run: `r${at % 3}`, cell: at < 6 ? "p.a" : "p.b", at }),
    )
    await catalog.commit({ logs })
    const read = async (...asked: [filter: object, last?: number]) =>
      (await catalog.read("logs", ...asked)).map(({ at }) => at)
    expect(await read({ run: ["r0", "r2"], cell: ["p.b"] })).toEqual([6, 8, 9, 11])
    expect(await read({ run: ["r1"] }, 2)).toEqual([7, 10])
    expect(await read({}, 3)).toEqual([9, 10, 11])
    expect(await read({ run: [] })).toEqual([])
  })

  check("a run left running reads as crashed once its catalog is closed", async ({ open, close }) => {
    const [holder, other] = [await open(), await open()]
    await holder.commit({ runs: [run("left"), run("done", { status: "succeeded", startedAt: 2, endedAt: 3 })] })
    await other.commit({ runs: [run("going", { startedAt: 3 })] })
    const statuses = async (catalog: Catalog) => (await catalog.read("runs")).map(({ status }) => status)
    for (const catalog of [holder, other, await open({ readOnly: true })])
      expect(await statuses(catalog)).toEqual(["running", "succeeded", "running"])
    await close(holder)
    expect(await statuses(await open({ readOnly: true }))).toEqual(["crashed", "succeeded", "running"])
    expect((await other.read("runs", { status: ["crashed"] }, 1)).map(({ id }) => id)).toEqual(["left"])
    expect((await other.read("runs", { status: ["running"] })).map(({ id }) => id)).toEqual(["going"])
  })
}
