import { expect, setDefaultTimeout, test } from "bun:test"
import { readdirSync, statSync, utimesSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { cell, definePlugin, range, table, vary } from "@further/framework"
import { exportTable, sqlHistory } from "@further/framework/sql"
import { z } from "zod"
import { refusal } from "./support/rig.ts"
import { sqlRig } from "./support/sql.ts"
import { Workspace } from "./support/workspace.ts"

setDefaultTimeout(120_000)

const data = cell({
  name: "data",
  specs: { k: z.number(), size: z.number().default(5000) },
  make: ({ specs }) => ({
    rows: table({ x: new Float64Array(specs.size).map((_, row) => row + specs.k) }),
    twice: specs.k * 2,
  }),
})

/** Counts the blobs and the rows that are read from the store. */
function meter() {
  const read = { blobs: 0, rows: 0 }
  const watching = <Service extends object>(service: Service, method: string, saw: (answer: never) => void) =>
    new Proxy(service, {
      get(target, name) {
        const member = Reflect.get(target, name)
        if (typeof member !== "function") return member
        if (name !== method) return member.bind(target)
        return async (...args: unknown[]) => {
          const answer = await member.apply(target, args)
          saw(answer as never)
          return answer
        }
      },
    })
  const plugin = definePlugin({
    name: "meter",
    wrapBlobs: (blobs) => watching(blobs, "get", () => read.blobs++),
    wrapCatalog: (catalog) =>
      watching(catalog, "scan", (rows: unknown[]) => {
        read.rows += rows.length
      }),
  })
  return { read, plugin }
}

test("a table's view stacks all its results in order, across schemas, with _key and _specs", async () => {
  const made = [[{ a: 2 }, { a: 1 }], [{ a: 2 }, { a: 1 }], [{ a: 0.5, A: "x", _key: "theirs" }], []]
  const parts = cell({
    name: "parts",
    specs: { k: z.number() },
    make: ({ specs }) => ({ rows: table(made[specs.k]!) }),
  })
  await using rig = await sqlRig({ cells: [parts] })
  const keys: string[] = []
  for (const k of made.keys()) keys.push((await rig.call(parts, { specs: { k } })).key)
  const row = (k: number, a: number) => ({ a, "A:2": null, "_key:2": null, _key: keys[k], _specs: { k } })
  expect(await rig.session.sql`from test."parts.rows"`).toEqual([
    row(0, 2),
    row(0, 1),
    row(1, 2),
    row(1, 1),
    { ...row(2, 0.5), "A:2": "x", "_key:2": "theirs" },
  ])
  expect((await refusal(rig.session.sql`from test."parts.row"`)).message).toContain('did you mean test."parts.rows"?')
  for (const sql of ["from test.parts.rows", 'select 1 from "test".parts."rows" t', "from test.parts.row"])
    expect((await refusal(rig.session.sql(sql))).message).toContain('did you mean test."parts.rows"?')
})

test("only the blobs that a query needs are read", async () => {
  const { read, plugin } = meter()
  await using rig = await sqlRig({ cells: [data], plugins: [plugin] })
  const results = await rig.sweep(data, { specs: { k: vary([1, 2, 3, 4]) } })
  const from = 'select min(x) as x from test."data.rows" t'
  const cases: [sql: string, least: number | null, blobs: number, ...values: unknown[]][] = [
    ["select min(k) as x from test.data", 1, 0],
    [`${from} where _key = $1`, 3, 1, results[2]!.key],
    [`${from} where x > $1 and t._specs.k in ($2, 4)`, 2, 2, 0, 2],
    [`${from} where _specs.k > 2.5 and _specs.k < 9007199254740993`, 3, 2],
    [`${from} where (_specs ->> 'k') = '2'`, 2, 1],
    [`${from} where _key in (select _key from test.data where twice = 8)`, 4, 1],
    [`${from} join test.data d using (_key) where _specs.k = 2`, 2, 1],
    [`${from} where _specs.k = 9`, null, 0],
    [`${from} where _specs.k = 3 or x < 2`, 1, 4],
    [`${from} where _specs.k = 3 and x > (select min(x) + 5 from test."data.rows")`, 7, 4],
    [`select min(k) as x from test.data left join test."data.rows" using (_key) where _specs is null`, null, 4],
  ]
  for (const [sql, x, blobs, ...values] of cases) {
    await rig.reopen()
    read.blobs = 0
    expect([sql, await rig.session.sql(sql, ...values), read.blobs]).toEqual([sql, [{ x }], blobs])
  }
})

test("a lost blob is an error that names its result", async () => {
  await using rig = await sqlRig({ cells: [data] })
  const result = await rig.call(data, { specs: { k: 1 } })
  await rig.session.write(({ blobs }) => blobs.delete([result.toJSON().blobs.rows!.hash as never]))
  const { message } = await refusal(rig.session.sql`from test."data.rows"`)
  expect(message).toContain(`"rows" of test.data is missing in the result ${result.key}`)
})

const copiesIn = (dir: string) =>
  readdirSync(join(dir, "v1")).flatMap((name) => (name.endsWith(".parquet") ? join(dir, "v1", name) : []))

test("a large table is read once, then from a private copy, which may be damaged or evicted", async () => {
  using folder = new Workspace()
  const cacheDir = folder.path("odd [cache]")
  const { read, plugin } = meter()
  await using rig = await sqlRig({ cells: [data], plugins: [plugin, sqlHistory({ cacheDir })] })
  await rig.sweep(data, { specs: { k: vary([1, 2]), size: 600_000 } })
  const blobsRead = async (k: number, changes = {}) => {
    read.blobs = 0
    const rows = await rig.session.sql`select count(*) as n, min(x) as x from test."data.rows" where _specs.k = ${k}`
    expect(rows).toEqual([{ n: 600_000, x: k }])
    await rig.reopen(changes)
    return read.blobs
  }
  expect([await blobsRead(1), await blobsRead(1)]).toEqual([1, 0])
  expect(statSync(join(cacheDir, "v1")).mode & 0o077).toBe(0)
  writeFileSync(copiesIn(cacheDir)[0]!, "not Parquet at all")
  expect([await blobsRead(1), await blobsRead(1)]).toEqual([1, 0])

  const [old] = copiesIn(cacheDir)
  await rig.reopen({
    plugins: [
      ...rig.session.plugins.filter((it) => it.name !== "sql"),
      sqlHistory({ cacheDir, cacheBytes: statSync(old!).size * 1.5 }),
    ],
  })
  utimesSync(old!, 0, 0)
  await blobsRead(2)
  expect(copiesIn(cacheDir)).toHaveLength(1)
  expect(copiesIn(cacheDir)).not.toContain(old!)
})

test("a large table has the same rows, order and types when first read as from its copy", async () => {
  using folder = new Workspace()
  const rows = range(0, 99_999).map((n) => ({
    n: BigInt(n),
    text: n % 7 ? `a text of more than twelve bytes ${n}` : null,
    at: new Date(n),
    items: n % 5 ? [n, null] : null,
    pair: n % 3 ? { a: n % 2 === 0, b: `${n}` } : null,
  }))
  const large = cell({ name: "large", logicVersion: "1.0.0", make: () => ({ rows: table(rows) }) })
  await using rig = await sqlRig({ cells: [large], plugins: [sqlHistory({ cacheDir: folder.dir })] })
  const stored = await exportTable(await (await rig.call(large)).get("rows"), "arrow")
  for (const _ of ["streamed", "copied"]) {
    const answer = await rig.session.sql`select * exclude (_key, _specs) from test."large.rows"`.export("arrow")
    expect(Bun.hash(answer)).toBe(Bun.hash(stored))
  }
  expect(copiesIn(folder.dir)).toHaveLength(1)
})

test("a long history is scanned once, and its copy follows additions, replacements and removals", async () => {
  using folder = new Workspace()
  let bonus = 0
  const point = cell({
    name: "point",
    logicVersion: "1.0.0",
    specs: { k: z.number() },
    make: () => (bonus ? { y: 1, bonus } : { y: 1 }),
  })
  const { read, plugin } = meter()
  await using rig = await sqlRig({ cells: [point], plugins: [plugin, sqlHistory({ cacheDir: folder.dir })] })
  const [first] = await rig.sweep(point, { specs: { k: vary(range(1, 10_500)) } })
  const look = async (column = "y") => {
    await rig.reopen()
    read.rows = 0
    const [row] = await rig.session.sql(`select count(*) as n, sum(${column}) as sum from test.point`)
    return [row!.n, row!.sum, read.rows > 100 ? "scanned" : "spared"]
  }
  expect(await look()).toEqual([10_500, 10_500, "scanned"])
  expect(await look()).toEqual([10_500, 10_500, "spared"])
  bonus = 7
  await rig.call(point, { specs: { k: 0 } })
  expect(await look("bonus")).toEqual([10_501, 7, "spared"])
  await rig.call(point, { specs: { k: 5 }, force: ["point"] })
  expect(await look("bonus")).toEqual([10_501, 14, "spared"])
  await rig.session.write(({ catalog }) => catalog.remove({ results: [first!.key as never] }))
  expect(await look()).toEqual([10_500, 10_500, "scanned"])
})
