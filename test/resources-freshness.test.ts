// Every policy, set in every place, against a controlled clock and a real server.

import { describe, expect, setDefaultTimeout, test } from "bun:test"
import { cell, type Freshness, httpResource, project, vary } from "@further/framework"
import { z } from "zod"
import { Origin } from "./resources-server.ts"
import { refusal, rigOf } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

setDefaultTimeout(60_000)

const PLACES = ["cell", "project", "init", "call", "call, by name"] as const
type Place = (typeof PLACES)[number]

/** A store that saw "alpha" on 10 January and "bravo" at noon on 10 February. The server has moved on to "gamma". */
async function history() {
  const origin = new Origin()
  let time = 0
  const at = (moment: string) => {
    time = Date.parse(`2025-${moment}Z`)
  }
  const projectsWith = (place?: Place, freshness?: Freshness) => {
    const raw = httpResource({
      name: "raw",
      url: origin.url,
      attempts: 1,
      freshness: place === "cell" ? freshness : undefined,
    })
    const word = cell({
      name: "word",
      logicVersion: "1.0.0",
      requires: { raw },
      make: async ({ deps }) => ({ word: await (await deps.raw.get("file")).text() }),
    })
    const inits = { chosen: place === "init" ? { freshness } : {} }
    return [project({ name: "p", cells: [raw, word], inits, ...(place === "project" && { freshness }) })]
  }
  const rig = await rigOf({ projects: projectsWith(), now: () => time })
  const call = async (place: Place = "call", freshness: Freshness = "latest") => {
    await rig.reopen({ projects: projectsWith(place, freshness) })
    origin.methods()
    const given = { call: { freshness }, "call, by name": { freshness: { raw: freshness } }, init: { init: "chosen" } }
    const result = await rig.call("p.word", given[place as keyof typeof given])
    return { word: await result.get("word"), key: result.key, asked: origin.methods(), ran: rig.lastRan().length }
  }
  at("01-10T12:00")
  const alpha = await call()
  at("02-10T12:00")
  origin.body = "bravo"
  const bravo = await call()
  origin.body = "gamma"
  const close = () => Promise.all([rig.close(), origin[Symbol.asyncDispose]()]).then(() => {})
  return { origin, rig, at, call, alpha, bravo, projectsWith, [Symbol.asyncDispose]: close }
}

const FETCHED = { word: "gamma", asked: ["HEAD", "GET"], ran: 2 }
const stored = ({ word, key }: { word: unknown; key: string }) => ({ word, key, asked: [], ran: 0 })

describe.each([...PLACES])("set on the %s", (place) => {
  test("latest asks every time, and fetches only what is new", async () => {
    await using past = await history()
    expect(await past.call(place, "latest")).toMatchObject(FETCHED)
    expect(await past.call(place, "latest")).toMatchObject({ word: "gamma", asked: ["HEAD"], ran: 0 })
  })

  test("present takes the newest stored release, however old", async () => {
    await using past = await history()
    past.at("12-31T00:00")
    expect(await past.call(place, "present")).toEqual(stored(past.bravo))
  })

  test("current asks only once the shelf life is over, and an unchanged answer renews it", async () => {
    await using past = await history()
    past.at("02-10T12:04:59")
    expect(await past.call(place, "current:5m")).toEqual(stored(past.bravo))
    past.at("02-10T12:05:01")
    expect(await past.call(place, "current:5m")).toMatchObject(FETCHED)
    past.at("02-10T12:11")
    expect(await past.call(place, "current:5m")).toMatchObject({ asked: ["HEAD"], ran: 0 })
    past.at("02-10T12:15")
    expect(await past.call(place, "current:5m")).toMatchObject({ word: "gamma", asked: [], ran: 0 })
  })

  test("release takes a stored or the current release, and never files today's data under another", async () => {
    await using past = await history()
    expect(await past.call(place, "release:etag:v1")).toEqual(stored(past.alpha))
    for (const _again of [1, 2]) {
      const { message } = await refusal(past.call(place, "release:etag:v9"))
      expect(message).toMatch(
        /neither stored nor current.*etag:v1 +seen 2025-01-10.*etag:v2.*current release: etag:v3/s,
      )
      expect(past.origin.methods()).toEqual(["HEAD"])
    }
    expect((await refusal(past.call(place, "release:etag:v"))).message).toMatch(
      /whole id is needed.*release:etag:v1.*release:etag:v2.*release:etag:v3/s,
    )
    expect((await refusal(past.call(place, "release:v2"))).message).toMatch(/whole id is needed.*release:etag:v2$/s)
    expect(await past.call(place, "release:etag:v3")).toMatchObject(FETCHED)
  })

  test("between takes the data as it stood then", async () => {
    await using past = await history()
    past.at("06-01T00:00")
    expect(await past.call(place, "between:2025-01-01..2025-01-31")).toEqual(stored(past.alpha))
    expect(await past.call(place, "between:2025-01-01..2025-02-10")).toEqual(stored(past.bravo))
    expect((await refusal(past.call(place, "between:2024-01-01..2024-12-31"))).message).toMatch(
      /no stored release.*etag:v1/s,
    )
    expect(await past.call(place, "between:2025-05-01..2025-06-30")).toMatchObject(FETCHED)
  })
})

test("the call overrules an init, an init the project, and the project the cell", async () => {
  await using past = await history()
  const [{ cells } = { cells: [] }] = past.projectsWith("cell", "release:etag:v9")
  const inits = { second: { freshness: "release:etag:v2" as const } }
  await past.rig.reopen({ projects: [project({ name: "p", cells, inits, freshness: "release:etag:v1" })] })
  const wordWith = async (options: object) => (await past.rig.call("p.word", options)).get("word")
  expect(await wordWith({})).toBe("alpha")
  expect(await wordWith({ init: "second" })).toBe("bravo")
  expect(await wordWith({ init: "second", freshness: "latest" })).toBe("gamma")
})

test("one instruction pins a pipeline, whose many branches check each release once", async () => {
  await using first = new Origin()
  await using second = new Origin()
  const [a, b] = [httpResource({ name: "a", url: first.url }), httpResource({ name: "b", url: second.url })]
  const branch = cell({
    name: "branch",
    specs: { k: z.number() },
    requires: { a, b },
    make: async ({ deps }) => ({
      words: `${await (await deps.a.get("file")).text()} ${await (await deps.b.get("file")).text()}`,
    }),
  })
  const top = cell({
    name: "top",
    requires: { branch, a },
    calls: () => ({ branch: { k: vary([1, 2, 3, 4]) } }),
    make: async ({ deps }) => ({ words: await deps.branch[3]!.get("words") }),
  })
  let time = Date.parse("2025-01-10")
  await using rig = await rigOf({ cells: [top], now: () => time })
  const january = await rig.call(top)
  expect([first.methods(), second.methods()]).toEqual([
    ["HEAD", "GET"],
    ["HEAD", "GET"],
  ])
  expect(january.releases).toEqual([
    { cell: "test.a", specs: { url: first.url }, release: "etag:v1" },
    { cell: "test.b", specs: { url: second.url }, release: "etag:v1" },
  ])

  time = Date.parse("2025-03-01")
  ;[first.body, second.body] = ["bravo", "gamma"]
  expect(await (await rig.call(top)).get("words")).toBe("bravo gamma")
  const pinned = await rig.call(top, { freshness: "between:..2025-01-31" })
  expect([pinned.key, await pinned.get("words"), rig.lastRan()]).toEqual([january.key, "alpha alpha", []])
})

test("the command line shows releases, takes a policy, and reruns against a lock file", async () => {
  using folder = new Workspace({
    "data.csv": "x\n1\n",
    "further.config.ts": `
      import { cell, defineConfig, project, tableResource } from "@further/framework"
      const raw = tableResource({ name: "raw", path: "data.csv" })
      const count = cell({ name: "count", requires: { raw }, make: async ({ deps }) => ({ n: (await deps.raw.get("table")).numRows }) })
      export default defineConfig({ projects: [project({ name: "p", cells: [raw, count] })] })`,
  })
  type Printed = { results: { recorded: { n: number }; releases: unknown[] }[] }
  const run = async (...flags: string[]) => (await folder.json<Printed>("run", "count", ...flags)).results[0]!
  const release = Bun.SHA256.hash("x\n1\n", "hex")
  expect((await run("--write-lock", "data.lock")).releases).toEqual([
    { cell: "p.raw", specs: { path: "data.csv" }, release },
  ])

  folder.write({ "data.csv": "x\n1\n2\n" })
  expect((await run("--freshness", "present")).recorded.n).toBe(1)
  expect((await run()).recorded.n).toBe(2)
  expect((await run("--lock", "data.lock")).recorded.n).toBe(1)
  expect((await run("--freshness", `release:${release}`)).recorded.n).toBe(1)
  const listed = await folder.json<{ release: string }[]>("sql", "select distinct release from releases")
  expect(listed.map((row) => row.release)).toContain(release)

  const files = { "further.config.ts": "", "data.lock": "", "data.csv": "" }
  for (const name of Object.keys(files) as (keyof typeof files)[])
    files[name] = await Bun.file(folder.path(name)).text()
  using clone = new Workspace(files)
  const moved = await clone.further("run", "count", "--lock", "data.lock")
  expect([moved.code, moved.stderr]).toEqual([1, expect.stringContaining("neither stored nor current")])
  clone.write({ "data.csv": "x\n1\n" })
  expect((await clone.further("run", "count", "--lock", "data.lock")).code).toBe(0)
})
