import { expect, setDefaultTimeout, test } from "bun:test"
import { cell, databaseCell, query, sqlCell, table, vary } from "@further/framework"
import { z } from "zod"
import { fit, refusal } from "./support/rig.ts"
import { sqlRig } from "./support/sql.ts"

setDefaultTimeout(60_000)

const echo = cell({
  name: "echo",
  specs: { k: z.number().int(), label: z.string().default("none") },
  make: ({ specs }) => ({ said: `${specs.label}${specs.k}` }),
})

function asking(call: object) {
  return cell({
    name: "ask",
    logicVersion: "1.0.0",
    onCodeChange: "ignore",
    specs: { upTo: z.number().default(0) },
    requires: { fits: fit, echoes: echo },
    calls: ({ specs }) => ({
      fits: { k: vary([1, 2, 3].slice(0, specs.upTo)) },
      echoes: call as ReturnType<typeof query>,
    }),
    make: async ({ deps }) => ({ said: (await Promise.all(deps.echoes.map((it) => it.get("said")))).join() }),
  })
}

test("QUERY gives no instance before there are results, then one a row; its values are identity, its text is not", async () => {
  await using rig = await sqlRig({ cells: [asking({ k: query("select k from test.fit order by error limit 2") })] })
  expect(await (await rig.call("ask")).get("said")).toBe("")
  await rig.sweep(fit, { specs: { k: vary([5, 3, 2, 1]) } })
  // 1 and 3 tie, and the smaller wins although it was stored later.
  expect(await (await rig.call("ask")).get("said")).toBe("none2,none1")
  await rig.reopen({ cells: [asking({ k: query("select k from test.fit where k < 3 order by k desc") })] })
  await rig.call("ask")
  expect(rig.lastRan()).toEqual([])
})

test("QUERY takes several columns, and sorts rows that have no order", async () => {
  await using rig = await sqlRig({ cells: [asking(query("select k, 'k' as label from test.fit limit 3"))] })
  for (const k of [9, 4, 7, 1]) await rig.call(fit, { specs: { k } })
  expect(await (await rig.call("ask")).get("said")).toBe("k1,k4,k7")
})

test("QUERY keeps any order that the query gives, however it is written", async () => {
  await using rig = await sqlRig({ cells: [asking({ k: 0 })] })
  await rig.sweep(fit, { specs: { k: vary([4, 9, 1, 7]) } })
  const descending = "select k from test.fit order by k desc"
  for (const sql of [
    `select k from (${descending}) limit 2`,
    `with a as (${descending}), b as (from a) from b limit 2`,
    `(${descending} limit 2)`,
    `${descending} fetch first 2 rows only; -- order by k`,
    "select k from test.fit order by all desc limit 2",
    "select k as limit from test.fit where k > 4 union all select 9 where false order by 1 desc nulls last",
  ]) {
    await rig.reopen({ cells: [asking({ k: query(sql) })] })
    expect([sql, await (await rig.call("ask")).get("said")]).toEqual([sql, "none9,none7"])
  }
})

test("QUERY binds its values, and instances that differ only in them get their own answers", async () => {
  const above = cell({
    name: "above",
    opts: { least: z.bigint() },
    requires: { echo },
    calls: ({ opts }) => ({
      echo: query("select k, $2 as label from test.fit where k >= $1", { values: [opts.least, "it's "] }),
    }),
    make: async ({ deps }) => ({ said: (await Promise.all(deps.echo.map((it) => it.get("said")))).join() }),
  })
  const both = cell({
    name: "both",
    requires: { above, fit },
    calls: () => ({ above: { least: vary([2n, 3n]) }, fit: { k: 1 } }),
    make: async ({ deps }) => ({ said: await Promise.all(deps.above.map((it) => it.get("said"))) }),
  })
  await using rig = await sqlRig({ cells: [both] })
  await rig.sweep(fit, { specs: { k: vary([1, 2, 3]) } })
  expect(await (await rig.call(both)).get("said")).toEqual(["it's 2,it's 3", "it's 3"])

  const one = (value: unknown) => query("select $1", { values: [value] })
  await rig.reopen({ cells: [asking({ k: one(7), label: one("k") })] })
  expect(await (await rig.call("ask")).get("said")).toBe("k7")
})

test("QUERY says how to give its values", async () => {
  await using rig = await sqlRig({ cells: [asking({ k: query("select $1") })] })
  expect((await refusal(rig.call("ask"))).message).toMatch(/no value for \$1.*query\(sql, \{ values/s)
  await rig.reopen({ cells: [asking({ k: query("select $1", { values: [() => 1] }) })] })
  expect((await refusal(rig.call("ask"))).message).toContain("a query's values holds, at [0], a function")
  expect(() => query("select $1", [3] as never)).toThrow("only the options `values` and `after`")
  expect(() => query("select $k", { values: { k: 3 } as never })).toThrow("takes lists")
  expect(() => query(["select 1"] as never)).toThrow("as text")
})

test("QUERY sees what it waits for, and nothing else of its own call", async () => {
  const count = "select count(*) as k from results where cell = 'test.fit' union all select count(*) from test.fit"
  await using rig = await sqlRig({ cells: [asking({ k: query(count, { after: ["fits"] }) })] })
  expect(await (await rig.call("ask", { specs: { upTo: 2 } })).get("said")).toBe("none2,none2")
  await rig.reopen({ cells: [asking({ k: query(count) })] })
  expect(await (await rig.call("ask", { specs: { upTo: 3 } })).get("said")).toBe("none2,none2")
})

test("a database cell reruns exactly when its answer would differ", async () => {
  const leader = databaseCell({
    name: "leader",
    specs: { below: z.number().default(10) },
    make: async ({ specs, sql }) => {
      const [row] = await sql<{ k: number }>`select k from test.fit where k < ${specs.below} order by error limit 1`
      return { k: row?.k ?? null }
    },
  })
  await using rig = await sqlRig({ cells: [leader, fit] })
  const after = async (k?: number) => {
    if (k !== undefined) await rig.call(fit, { specs: { k } })
    return [await (await rig.call(leader)).get("k"), rig.lastRan().length]
  }
  expect(await after()).toEqual([null, 1])
  expect(await after(4)).toEqual([4, 1])
  expect(await after()).toEqual([4, 0])
  expect(await after(7)).toEqual([4, 0])
  expect(await after(2)).toEqual([2, 1])
})

test("a database cell sees neither the results nor the run of its own call", async () => {
  const census = databaseCell({
    name: "census",
    requires: { fit },
    calls: () => ({ fit: { k: 1 } }),
    make: async ({ sql }) => {
      const views = ["runs", "results", "edges", "contributions", "test.fit", "test.clean"]
      const [row] = await sql<{ n: number }>(
        `select ${views.map((view) => `(select count(*) from ${view})`).join("+")} as n`,
      )
      return row!
    },
  })
  await using rig = await sqlRig({ cells: [census] })
  expect(await (await rig.call(census)).get("n")).toBe(0)
})

const birds = cell({
  name: "birds",
  specs: { scale: z.number().default(1) },
  make: ({ specs }) => ({
    rows: table([3, 4, 5].map((mass) => ({ kind: mass < 5 ? "small" : "o'large", mass: mass * specs.scale }))),
    total: 12 * specs.scale,
  }),
})
const rowsOf = async (result: { get(name: "table"): Promise<Iterable<{ toJSON(): unknown }>> }) =>
  Array.from(await result.get("table"), (row) => row.toJSON())

test("a SQL cell queries its dependencies with its specs bound, and its text is its identity", async () => {
  const summary = (sql: string) =>
    sqlCell({ name: "summary", specs: { not: z.string().default("") }, requires: { birds }, sql })
  const sql = "select kind, avg(mass) as mass from birds.rows where kind <> $not group by kind"
  await using rig = await sqlRig({ cells: [summary(sql)] })
  const call = async (not: string) => rowsOf((await rig.call("summary", { specs: { not } })) as never)
  expect(await call("")).toEqual([
    { kind: "o'large", mass: 5 },
    { kind: "small", mass: 3.5 },
  ])
  expect(await call("o'large")).toEqual([{ kind: "small", mass: 3.5 }])
  await call("")
  expect(rig.lastRan()).toEqual([])
  await rig.reopen({ cells: [summary(sql.replace("avg", "max"))] })
  expect(await call("o'large")).toEqual([{ kind: "small", mass: 4 }])
})

test("a SQL cell stacks a sweep with _specs, reads plain values, and feeds another", async () => {
  const stacked = sqlCell({
    name: "stacked",
    requires: { all: birds },
    calls: () => ({ all: { scale: vary([1, 2.5]) } }),
    sql: `select _specs.scale, max(mass) / any_value(total) as share, max(mass) as mass
      from "all".rows join "all.total" using (_specs) group by all`,
  })
  const top = sqlCell({ name: "top", requires: { stacked }, sql: "from stacked order by mass desc limit 1" })
  await using rig = await sqlRig({ cells: [top] })
  expect(await rowsOf(await rig.call(top))).toEqual([{ scale: 2.5, share: 5 / 12, mass: 12.5 }])
})

test.each([
  ["select mas from birds.rows", 'did you mean "mass"?'],
  ["from bird.rows", "did you mean birds"],
  ["from birds.row", 'did you mean "rows"'],
  ["from results", "there is no view results"],
  ["select $nope", "no value for $nope"],
])("a SQL cell explains %s", async (sql, hint) => {
  await using rig = await sqlRig({ cells: [sqlCell({ name: "wrong", requires: { birds }, sql })] })
  expect((await refusal(rig.call("wrong"))).message).toContain(hint)
})
