import { expect } from "bun:test"
import { vary } from "@further/params/internal"
import type { Report } from "@further/session/internal"
import type { Stage } from "./executor-claims.ts"

/** Values that JSON, or a copy between threads, would confuse or change. */
const ODD = [
  ...[0, -0, "0", 0n, null, Number.NaN, "a\0b\ud800", [], {}, [undefined], { $bigint: "0" }],
  ...[new Date(0), new Set([3, 1]), new Map(Object.entries({ z: 1, a: 2 })), new Uint8Array(1), new Int8Array(1)],
]

const each = ({ results }: Report, name: string) => Promise.all(results.map((result) => result.get(name)))
const messagesOf = ({ failures }: Report) => failures.map(({ message }) => message)

/** The engine's invariants, where the place that a `make` runs in could break them. */
export const INVARIANTS: Record<string, (stage: Stage) => Promise<void>> = {
  async "values that look alike keep their own keys and types, as specs, in dynamic calls and as contributions"({
    run,
  }) {
    for (const computed of [2 * ODD.length, 0]) {
      const report = await run("relay", { specs: { x: vary(ODD) } })
      expect([report.computed, new Set(report.results.map(({ key }) => key)).size]).toEqual([computed, ODD.length])
      expect(await each(report, "seen")).toStrictEqual(ODD.map((x) => [x, x, x]))
    }
  },

  async "nothing that a consumer does to a value reaches another consumer or the store"({ run }) {
    for (const n of [[1, 2], [3]]) {
      const report = await run("vandal", { specs: { n: vary(n) }, jobs: 1 })
      expect(await each(report, "seen")).toEqual(n.map(() => [1, 1, 1, 1.5, 1, "kept", "kept"]))
      expect(await each(report, "tree")).toEqual(n.map(() => [[], 0o100]))
    }
  },

  async "what cannot be stored faithfully is refused with its path, and is not retried"({ run, ran }) {
    for (const [how, message] of Object.entries({
      class: 'contribution "deep" holds, at .list[1], an instance of Point',
      file: "/no/such/file, which does not exist",
      schema: 'contribution "score" does not fit its schema',
      array: "not contributions by name",
    })) {
      expect(messagesOf(await run("unfaithful", { specs: { how } }))).toEqual([expect.stringContaining(message)])
      expect(ran()).toHaveLength(1)
    }
  },

  async "a failure is never cached, and keepGoing finishes all that does not depend on it"({ run, ran }) {
    const options = { set: { "picky.n": vary([1, 2, 3]) }, keepGoing: true }
    const report = await run("above", options)
    expect(report).toMatchObject({ outcome: "failed", computed: 4, failed: 1 })
    expect(await each(report, "n")).toEqual([1, 3])
    expect(messagesOf(await run("above", options))).toEqual(["RangeError: two will not do"])
    expect(ran()).toEqual(["picky n=2"])
  },

  async "opts reach neither a key, the store nor an error"({ run, session }) {
    const report = await run("picky", { specs: { n: vary([2, 5]) }, opts: { token: "hunter2" }, keepGoing: true })
    expect([report.computed, report.failed]).toEqual([1, 1])
    expect((await run("picky", { specs: { n: 5 }, opts: { token: "another" } })).computed).toBe(0)
    const stored = await session.read(({ catalog }) =>
      Promise.all([
        catalog.scan({ limit: 10_000 }),
        catalog.read("runs"),
        catalog.read("failures"),
        catalog.read("logs"),
      ]),
    )
    expect(JSON.stringify([stored, report.failures.map(({ message, stack }) => [message, stack])])).not.toContain(
      "hunter2",
    )
  },

  async "calls that overlap compute each key once"({ run, ran }) {
    const sweeps = [
      [11, 12],
      [11, 12, 13],
      [13, 11],
    ]
    const reports = await Promise.all(sweeps.map((n) => run("picky", { specs: { n: vary(n) } })))
    expect(await Promise.all(reports.map((report) => each(report, "n")))).toEqual(sweeps)
    expect(ran()).toEqual(["picky n=11", "picky n=12", "picky n=13"])
  },

  async "the late answer of a make that blocked past its timeout is refused"({ run }) {
    expect(messagesOf(await run("blocking"))).toEqual([expect.stringContaining("timed out after 20ms")])
  },

  async "an instance that needs itself fails with the cycle shown"({ run }) {
    expect(messagesOf(await run("circle")).join()).toMatch(/circle n=(\d) → suite\.circle n=\d → suite\.circle n=\1/)
  },

  async "a new release beneath a dynamic call is seen, and reruns the caller only if its content differs"(stage) {
    const after = async (release: string) => {
      stage.write("feed.txt", release)
      return [await (await stage.call("follower")).get("length"), stage.ran()]
    }
    expect(await after("one")).toEqual([3, ["feed n=7", "follower"]])
    expect(await after("one")).toEqual([3, []])
    expect(await after("two")).toEqual([3, ["feed n=7"]])
    expect(await after("three")).toEqual([5, ["feed n=7", "follower"]])
  },

  async "an archived version runs beside the current one, each with its own constants"({ call }) {
    expect(await (await call("versions")).get("by")).toEqual([{ logicVersion: "1.0.0" }, { logicVersion: "2.0.0" }])
  },

  async "fixed contributions stand in for a cell"({ call, ran }) {
    expect(await (await call("above", { replace: { picky: { n: [42] } } })).get("n")).toEqual([42])
    expect(ran()).toContain("above")
  },

  async "the codec of a project that is not trusted does not run"({ run }) {
    expect(messagesOf(await run("trusting"))).toEqual([expect.stringContaining('trust: ["stranger"]')])
  },
}
