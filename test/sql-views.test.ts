import { expect, setDefaultTimeout, test } from "bun:test"
import { cell, incrementing, project, record, resource, table, vary } from "@further/framework"
import { z } from "zod"
import { best, clean, fit, refusal } from "./support/rig.ts"
import { sqlRig } from "./support/sql.ts"

setDefaultTimeout(60_000)

test("a cell's view has its specs, recorded contributions, the specs beneath and ours", async () => {
  await using rig = await sqlRig({ cells: [best] })
  const results = await rig.sweep(fit, { specs: { k: vary([1, 2]) }, set: { "clean.minMass": 3000 } })
  const rows = await rig.session.sql`select * from test.fit order by error`
  expect(Object.keys(rows[0]!).join(" ")).toBe(
    "k error clean.minMass _key _version _created _current _duration_ms _increment _run",
  )
  expect(rows).toMatchObject([
    { k: 2, error: 0.3, "clean.minMass": 3000, _key: results[1]!.key, _version: "1.0.0", _current: true },
    { k: 1, error: 1.3 },
  ])
  expect(Math.abs((rows[0]!._created as Date).getTime() - Date.now())).toBeLessThan(600_000)
})

test("a spec beneath is null where it has several values", async () => {
  await using rig = await sqlRig({ cells: [best] })
  await rig.sweep(best, { specs: { maxK: vary([1, 2]) } })
  expect(await rig.session.sql`select maxK, "fit.k", "clean.minMass" from test.best order by 1`).toEqual([
    { maxK: 1, "fit.k": 1, "clean.minMass": 0 },
    { maxK: 2, "fit.k": null, "clean.minMass": 0 },
  ])
})

test("values keep their types", async () => {
  const values = {
    text: "a'\0é",
    flag: true,
    day: new Date(86_400_001),
    huge: 2n ** 80n,
    nan: Number.NaN,
    zero: -0,
    none: null,
  }
  const nested = { list: [1, 2.5, Number.POSITIVE_INFINITY], scores: { f1: 0.5, tags: ["a"] }, set: new Set([1]) }
  const kinds = cell({
    name: "kinds",
    make: () => ({ ...values, list: record(nested.list), scores: record(nested.scores), set: record(nested.set) }),
  })
  await using rig = await sqlRig({ cells: [kinds] })
  await rig.call(kinds)
  expect(await rig.session.sql`select columns('^[^_]') from test.kinds`).toEqual([{ ...values, ...nested }])
  expect(await rig.session.sql`select scores.f1 * 2 as twice from test.kinds`).toEqual([{ twice: 1 }])
})

test("columns that differ between versions are merged, and _current follows the code beneath too", async () => {
  const version = (logicVersion: string, made: object, below = "1.0.0") => {
    const base = cell({ name: "base", logicVersion: below, make: () => ({}) })
    return cell({ name: "top", logicVersion, requires: { base }, make: () => made })
  }
  await using rig = await sqlRig({ cells: [version("1.0.0", { score: 1, mixed: 3, old: "x" })] })
  await rig.call("top")
  await rig.reopen({ cells: [version("2.0.0", { score: 0.5, mixed: "auto", fresh: true })] })
  await rig.call("top")
  expect(await rig.session.sql`select score, mixed, old, fresh, _current from test.top order by _version`).toEqual([
    { score: 1, mixed: 3, old: "x", fresh: null, _current: false },
    { score: 0.5, mixed: "auto", old: null, fresh: true, _current: true },
  ])
  await rig.reopen({ cells: [version("2.0.0", {}, "2.0.0")] })
  expect(await rig.session.sql`select count(*) as n from test.top where _current`).toEqual([{ n: 0 }])
})

test("names that clash get a suffix", async () => {
  const clash = cell({
    name: "clash",
    specs: { k: z.number(), K: z.number(), _key: z.string() },
    make: () => ({ k: 3, 'odd "name"': 4 }),
  })
  await using rig = await sqlRig({ cells: [clash] })
  const { key } = await rig.call(clash, { specs: { k: 1, K: 2, _key: "mine" } })
  expect(await rig.session.sql`from test.clash`).toMatchObject([
    { k: 1, "K:spec": 2, "_key:spec": "mine", "k:contribution": 3, 'odd "name"': 4, _key: key },
  ])
})

test.each(["main", "memory", "temp", "results", "my-study"])("a project may be called %s", async (name) => {
  await using rig = await sqlRig({ projects: [project({ name, cells: [clean] })] })
  await rig.call(clean)
  expect(await rig.session.sql(`select count from "${name}".clean, results`)).toEqual([{ count: 4 }])
})

test("the fixed views describe runs, results, edges, releases, increments and failures", async () => {
  const source = resource({ name: "source", release: () => "r1", make: () => ({ rows: table([{ x: 1 }]), n: 1 }) })
  const steps = incrementing({
    name: "steps",
    requires: { source },
    initial: () => ({ sum: 0 }),
    make: ({ previous, log }) => {
      log("step")
      return { sum: previous.sum + 1 }
    },
  })
  const broken = cell({
    name: "broken",
    specs: { k: z.number().default(7) },
    make: (): object => {
      throw new Error("no luck")
    },
  })
  await using rig = await sqlRig({ cells: [steps, broken] })
  await rig.call(steps, { increments: 2 })
  await rig.run(broken)
  const sql = (text: string) =>
    rig.session
      .sql(text)
      .answer()
      .then((answer) => answer.values())
  expect(await sql("select cell, kind, results, current_results, bytes > 0 from cells")).toEqual([
    ["test.broken", "cell", 0, 0, false],
    ["test.source", "resource", 1, 1, true],
    ["test.steps", "incrementing", 2, 2, false],
  ])
  expect(await sql("select cell, status, failed, len(keys), duration_ms >= 0 from runs order by started")).toEqual([
    ["test.steps", "succeeded", 0, 1, true],
    ["test.broken", "failed", 1, 0, true],
  ])
  expect(await sql("select release, increment, recorded from results order by increment")).toEqual([
    [null, 1, { sum: 1 }],
    [null, 2, { sum: 2 }],
    ["r1", null, { n: 1 }],
  ])
  expect(
    await sql("select name, type, value, len(hash) from contributions where cell = 'test.source' order by 1"),
  ).toEqual([
    ["n", "recorded", 1, null],
    ["rows", "table", null, 64],
  ])
  expect(await sql("select distinct cell, alias, dep_cell, dynamic from edges")).toEqual([
    ["test.steps", "source", "test.source", false],
  ])
  expect(await sql("select distinct cell, resource, specs, release from releases")).toEqual([
    ["test.source", "test.source", {}, "r1"],
    ["test.steps", "test.source", {}, "r1"],
  ])
  expect(await sql("select cell, specs, attempt, message from failures")).toEqual([
    ["test.broken", { k: 7 }, 1, "no luck"],
  ])
  expect(await sql("select message from logs")).toEqual([["step"], ["step"]])
  expect((await sql("select name from views where kind <> 'history'")).flat().sort()).toEqual([
    'test."source.rows"',
    "test.broken",
    "test.source",
    "test.steps",
  ])
})

test("every view of an empty store is empty", async () => {
  await using rig = await sqlRig({ cells: [best] })
  for (const view of ["runs", "results", "contributions", "edges", "releases", "failures", "logs", 'test."clean.rows"'])
    expect(await rig.session.sql(`from ${view}`)).toEqual([])
  expect(
    await rig.session.sql`select k, abs(f.error), lower(method) from test.fit f where method = 'x' order by loss`,
  ).toEqual([])
})

test("views follow results that are added, replaced and removed", async () => {
  let made = 0
  const count = cell({ name: "count", logicVersion: "1.0.0", specs: { k: z.number() }, make: () => ({ n: ++made }) })
  await using rig = await sqlRig({ cells: [count] })
  const seen = async () => (await rig.session.sql`select n from test.count order by k`).map(({ n }) => n)
  const first = await rig.call(count, { specs: { k: 1 } })
  expect(await seen()).toEqual([1])
  await rig.call(count, { specs: { k: 2 } })
  expect(await seen()).toEqual([1, 2])
  await rig.call(count, { specs: { k: 1 }, force: ["count"] })
  expect(await seen()).toEqual([3, 2])
  await rig.call(count, { specs: { k: 3 } })
  await rig.session.write(({ catalog }) => catalog.remove({ results: [first.key as never] }))
  expect(await seen()).toEqual([2, 4])
})

test("values are bound, never spliced", async () => {
  await using rig = await sqlRig({ cells: [best] })
  await rig.call(best)
  const values = [
    "'; drop table x; --",
    2 ** 40,
    0.5,
    1e300,
    2n ** 70n,
    true,
    null,
    new Date(5),
    [1, 2.5],
    [],
    { a: "b" },
  ]
  for (const value of values) expect(await rig.session.sql`select ${value} as value`).toEqual([{ value }])
  expect(await rig.session.sql`select k from test.fit where k in ${[2, 9]}`).toEqual([{ k: 2 }])
  expect((await refusal(rig.session.sql`select ${() => 1}`)).message).toContain("SQL has no type for")
})

test("a query gives rows or Arrow, and can pivot, describe and explain", async () => {
  await using rig = await sqlRig({ cells: [best] })
  await rig.call(best)
  const query = rig.session.sql`select k from test.fit order by k; -- the end`
  expect([...(await query.arrow()).getChild("k")!]).toEqual([1n, 2n])
  expect(await query).toEqual([{ k: 1 }, { k: 2 }])
  for (const _ of [1, 2])
    expect(await rig.session.sql`pivot (select k, error from test.fit) on k using min(error)`).toEqual([
      { 1: 1.4, 2: 0.4 },
    ])
  expect((await rig.session.sql`describe test.fit`)[0]).toMatchObject({ column_name: "k", column_type: "BIGINT" })
  expect(await rig.session.sql`explain from test.fit`).toHaveLength(1)
  expect(await rig.session.sql`select 1 as a, 2 as a`).toEqual([{ a: 1, "a:2": 2 }])
})

test("queries change nothing and reach no file", async () => {
  await using rig = await sqlRig({ cells: [best] })
  const target = `${rig.session.storeDir}/copy.csv`
  for (const sql of [
    "create table t as select 1",
    "delete from results",
    `copy (select 1) to '${target}'`,
    `explain analyze copy (select 1) to '${target}'`,
    "set enable_external_access = true",
    "select 1; select 2",
    "create table t as pivot (select 1 as k) on k",
  ])
    expect((await refusal(rig.session.sql(sql))).message).toContain("read-only")
  expect((await refusal(rig.session.sql`from read_text(${import.meta.path})`)).message).toContain(
    "queries read no files",
  )
  expect(
    await rig.session.sql`select distinct value from duckdb_settings() where name like 'auto%_known_extensions'`,
  ).toEqual([{ value: "false" }])
})

test("an unknown view or column suggests the nearest", async () => {
  await using rig = await sqlRig({ cells: [best] })
  await rig.call(best)
  const hints = {
    "from test.fitt": "did you mean test.fit?",
    "from tset.fit": "did you mean test.fit?",
    "from fit": "did you mean test.fit?",
    "from reslts": "did you mean results?",
    "select eror from test.fit": 'did you mean "error"?',
    "select f.eror from test.fit f": 'did you mean "error"?',
    "select minMass from test.fit": '"clean.minMass"',
    "select clean.minMass from test.fit": '"clean.minMass"',
    "selec 1": "syntax error",
    "select window, error from test.fit": 'needs double quotes: "window"',
    "select avg(Lambda) from test.fit where group = 1 order by group": 'needs double quotes: "Lambda", "group"',
  }
  for (const sql of ["select * from", "select k, from where", "select window, from from"])
    expect((await refusal(rig.session.sql(sql))).message).not.toContain("quotes")
  for (const [sql, hint] of Object.entries(hints)) {
    const error = await refusal(rig.session.sql(sql))
    expect([error.kind, error.message]).toEqual(["usage", expect.stringContaining(hint)])
  }
})

test("closing the session stops a query", async () => {
  await using rig = await sqlRig({ cells: [clean] })
  await rig.session.sql`select 1`
  const endless = refusal(rig.session.sql`select sum(hash(range)) from range(1000000000000)`)
  await Bun.sleep(100)
  await rig.session.close()
  expect((await endless).kind).toBe("interrupted")
})
