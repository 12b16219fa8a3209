import { Database } from "bun:sqlite"
import { mkdtempSync, rmSync } from "node:fs"
import { createRequire } from "node:module"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { cell, openSession, project, type Session } from "@further/framework"
import type { LogicKey, ResultRow } from "@further/framework/plugin"
import { exportTable, sqlHistory } from "@further/framework/sql"
import { Dictionary, Int32, makeVector, Table, Utf8, vectorFromArray } from "apache-arrow"
import { z } from "zod"
import { race, reportRatio } from "./measure.ts"

const ROWS = 10_000_000
const RESULTS = 1_000_000
const dir = mkdtempSync(join(tmpdir(), "further-bench-"))
const cacheDir = join(dir, "cache")

function sales(): Table {
  const shops = Array.from({ length: 1000 }, (_, shop) => `shop ${shop}`)
  return new Table({
    shop: makeVector({
      type: new Dictionary(new Utf8(), new Int32()),
      dictionary: vectorFromArray(shops, new Utf8()),
      data: new Int32Array(ROWS).map(() => Math.random() * shops.length),
    }),
    amount: makeVector(new Float64Array(ROWS).map(Math.random)),
  })
}

const data = cell({ name: "data", logicVersion: "1.0.0", make: () => ({ rows: sales() }) })
const fit = cell({ name: "fit", specs: { k: z.number() }, make: () => ({ error: Math.random() }) })

/** With DuckDB started, as it is for the baselines. */
async function open(): Promise<Session> {
  const projects = [project({ name: "bench", cells: [data, fit] })]
  const session = await openSession({ projects, dir, plugins: [sqlHistory({ cacheDir })] })
  await session.sql`select 1`
  return session
}

/** Races a query in one session, and in a new one each time, against a baseline. */
async function repeated(what: string, sql: string, baseline: () => unknown, atMost: number): Promise<void> {
  await using same = await open()
  let fresh: Session | undefined
  const reopen = async () => {
    await fresh?.close()
    fresh = await open()
  }
  await same.sql(sql)
  const times = await race({
    baseline: { run: baseline },
    same: { run: () => same.sql(sql) },
    fresh: { before: reopen, run: () => fresh!.sql(sql) },
  })
  await fresh?.close()
  reportRatio(`${what}, repeated in a session`, times.same, times.baseline, { atMost })
  reportRatio(`${what}, repeated in a new session`, times.fresh, times.baseline, { atMost })
}

async function groupBy(): Promise<void> {
  const parquet = join(dir, "sales.parquet")
  {
    await using session = await open()
    await Bun.write(parquet, await exportTable(await (await session.call(data)).get("rows"), "parquet"))
  }
  const { DuckDBInstance } = createRequire(join(import.meta.dir, "../packages/sql/package.json"))("@duckdb/node-api")
  const duck = await (await DuckDBInstance.create()).connect()
  const question = (from: string) => `select shop, sum(amount), count(*) from ${from} group by shop order by shop`
  const baseline = async () => (await duck.runAndReadAll(question(`'${parquet}'`))).getRowObjects()
  const sql = question('bench."data.rows"')

  let session: Session | undefined
  const forget = async () => {
    rmSync(cacheDir, { recursive: true, force: true })
    session = await open()
  }
  const times = await race({
    // A session writes its copy after it has answered, which must not slow the baseline.
    baseline: { before: () => session?.close(), run: baseline },
    first: { before: forget, run: () => session!.sql(sql) },
  })
  await session?.close()
  reportRatio("group-by over 10M Arrow rows against Parquet, first", times.first, times.baseline, { atMost: 10 })
  await repeated("group-by over 10M Arrow rows against Parquet", sql, baseline, 2)
}

async function bestTen(): Promise<void> {
  {
    await using session = await open()
    const { key } = await session.call(fit, { specs: { k: 0 } })
    await session.write(async ({ catalog }) => {
      const [model] = await catalog.lookup([key as LogicKey])
      const rowOf = (k: number): ResultRow => ({
        ...model!,
        key: Bun.SHA256.hash(`${k}`, "hex") as LogicKey,
        specs: `{"k":${k}}`,
        recorded: `{"error":${Math.random()}}`,
      })
      for (let first = 1; first <= RESULTS; first += 100_000)
        await catalog.commit({ results: Array.from({ length: 100_000 }, (_, index) => rowOf(first + index)) })
    })
  }
  using sqlite = new Database(join(dir, ".further/catalog.sqlite"), { readonly: true })
  const direct = sqlite.query(
    "select specs ->> 'k' as k, recorded ->> 'error' as error from results where cell = 'bench.fit' order by error limit 10",
  )
  const sql = "select k, error from bench.fit order by error limit 10"
  {
    await using session = await open()
    const start = performance.now()
    if (
      !Bun.deepEquals(
        [...(await session.sql(sql))].map(({ k }) => k),
        direct.values().map(([k]) => k),
      )
    )
      throw new Error("the two answers differ")
    console.log(`      best 10 of 1M results, first: ${((performance.now() - start) / 1000).toFixed(1)} s`)
  }
  await repeated("best 10 of 1M results against SQLite", sql, () => direct.all(), 3)
}

try {
  await groupBy()
  await bestTen()
} finally {
  rmSync(dir, { recursive: true, force: true })
}
