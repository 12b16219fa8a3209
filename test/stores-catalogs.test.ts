// What both catalogs promise beyond the conformance suite: their holders, their views and their schemas.

import { Database } from "bun:sqlite"
import { describe, expect, onTestFinished, test } from "bun:test"
import { readdirSync } from "node:fs"
import { createRequire } from "node:module"
import { join } from "node:path"
import { storeFs } from "@further/framework/store-fs"
import { storePg } from "@further/framework/store-pg"
import { sourceOfChunks } from "@further/memo/internal"
import { openStore } from "@further/session/internal"
import * as sqliteSchema from "../packages/store-fs/src/schema.ts"
import * as pgSchema from "../packages/store-pg/src/schema.ts"
import { keyOf, result } from "../packages/testing/src/catalog-suite-rows.ts"
import { freshSchema, psql } from "./support/backend-servers.ts"
import { needs } from "./support/needs.ts"
import { REPO, until, Workspace } from "./support/workspace.ts"

type Rows = Record<string, unknown>[]

async function opened(options: { url?: string; dir?: string }) {
  const plugin = options.url ? storePg({ url: options.url, ...options }) : storeFs(options)
  const store = await openStore([plugin], { dir: ".", storeDir: ".", readOnly: false })
  return { ...store, [Symbol.asyncDispose]: store.close }
}

function embedded() {
  const folder = new Workspace()
  onTestFinished(() => folder[Symbol.dispose]())
  const dir = folder.path("store")
  const ask = async (query: string) => {
    using database = new Database(join(dir, "catalog.sqlite"), { readonly: true })
    return database.query(query).all() as Rows
  }
  return { options: { dir }, ask }
}

function shared(url: string) {
  const options = freshSchema(url)
  return { options, ask: (query: string) => psql(`${url}?search_path=${options.schema}`, query) }
}

async function startHolder(options: object) {
  const script = join(import.meta.dir, "support/backend-holder.ts")
  const child = Bun.spawn([process.execPath, script, JSON.stringify(options)], { stdout: "pipe", stderr: "inherit" })
  onTestFinished(() => child.kill("SIGKILL"))
  expect((await child.stdout.getReader().read()).done).toBe(false)
  return child
}

function promises(fresh: () => ReturnType<typeof embedded | typeof shared>) {
  test("a holder that blocks its thread keeps its lease, and loses it when killed", async () => {
    const { options } = fresh()
    const holder = await startHolder(options)
    await using store = await opened(options)
    const { catalog, blobs } = store
    expect(await catalog.claim("ours", ["work", "other"])).toEqual(["work"])
    expect(await catalog.commit({ results: [result(1)] })).toEqual([])
    expect((await catalog.read("runs"))[0]!.status).toBe("running")

    holder.kill("SIGKILL")
    await until(async () => (await catalog.claim("ours", ["work"])).length === 0, "the lease")
    expect((await catalog.read("runs"))[0]!.status).toBe("crashed")
    expect(await Array.fromAsync(blobs.list())).toEqual([])
  }, 60_000)

  test("plain SQL reads parameters, contributions and edges", async () => {
    const { options, ask } = fresh()
    await using store = await opened(options)
    const [a, b, c, d, e] = ["a", "b", "c", "d", "e"].map(keyOf)
    const top = result("top", {
      specs: '{"k":3,"odd":"\\u0000\\u0000\\\\u0000\\ud800"}',
      recorded: '{"error":0.25}',
      blobs: `{"rows":{"type":"table","hash":"${a}","bytes":5000000000}}`,
      deps: JSON.stringify({
        one: a,
        many: [b],
        each: { each: [c], axes: [{}] },
        skipped: null,
        spare: { fallback: e },
      }),
      trace: JSON.stringify([
        { alias: "late", values: "{}", link: d },
        { sql: "select 1", values: "[]" },
      ]),
    })
    await store.catalog.commit({ results: [top] })
    const text = async (query: string) => (await ask(query)).map((row) => Object.values(row).join(" ").trim())
    expect(await text("select name from parameters order by name")).toEqual(["k", "odd"])
    expect(await text("select cell, value from parameters where name = 'k'")).toEqual(["p.a 3"])
    expect(await text("select name, type, value, hash, bytes from contributions order by name")).toEqual([
      "error recorded 0.25",
      `rows table  ${a} 5000000000`,
    ])
    expect(await text("select alias, dependency from edges where not dynamic order by alias")).toEqual([
      `each ${c}`,
      `many ${b}`,
      `one ${a}`,
    ])
    expect(await text("select alias, dependency from edges where dynamic")).toEqual([`late ${d}`])
  })
}

/** The columns and the named indexes that a drizzle schema declares, as sorted lines. */
function declared(folder: string, core: string, schema: object): string[] {
  const { getTableConfig } = createRequire(join(REPO, "packages", folder, "package.json"))(`drizzle-orm/${core}`)
  return Object.values(schema)
    .map((table) => getTableConfig(table))
    .flatMap(({ name, columns, indexes }) => [
      ...columns.map(
        (column) => `${name}.${column.name} ${column.getSQLType().replace("bigserial", "bigint")} ${column.notNull}`,
      ),
      ...indexes.map(({ config }) => `index ${config.name}`),
    ])
    .sort()
}

const lines = (rows: Rows) => rows.map(({ line }) => line).sort()

describe("store-fs", () => {
  promises(embedded)

  test("what a killed process left is cleared by the next, and a live one's is not", async () => {
    const { options } = embedded()
    const leftovers = () =>
      readdirSync(options.dir, { recursive: true }).filter((name) => /\.(lock|tmp)$/.test(`${name}`))
    const use = async () => {
      await using store = await opened(options)
      await store.catalog.claim("ours", ["other"])
      await store.blobs.put(keyOf(1) as never, sourceOfChunks([Uint8Array.of(1)]))
    }
    const holder = await startHolder(options)
    await use()
    expect(leftovers()).toHaveLength(3)
    holder.kill("SIGKILL")
    await holder.exited
    await use()
    expect(leftovers()).toEqual([])
  }, 60_000)

  test("the migrations build the drizzle schema", async () => {
    const { options, ask } = embedded()
    await using _ = await opened(options)
    const built =
      await ask(`select t.name || '.' || c.name || ' ' || lower(c.type) || iif(c."notnull" or c.pk, ' true', ' false') as line
      from sqlite_master t, pragma_table_info(t.name) c where t.type = 'table' and t.name <> 'sqlite_sequence'
      union all select 'index ' || name from sqlite_master where type = 'index' and sql is not null`)
    expect(lines(built)).toEqual(declared("store-fs", "sqlite-core", sqliteSchema))
  })
})

needs(["postgres"], "store-pg", ({ postgres }) => {
  promises(() => shared(postgres))

  test("the migrations build the drizzle schema", async () => {
    const { options, ask } = shared(postgres)
    await using _ = await opened(options)
    const built =
      await ask(`select relname || '.' || attname || ' ' || format_type(atttypid, null) || ' ' || attnotnull as line
      from pg_class join pg_attribute on attrelid = oid where relnamespace = current_schema()::regnamespace and relkind = 'r' and attnum > 0
      union all select 'index ' || relname from pg_class c where relnamespace = current_schema()::regnamespace and relkind = 'i'
      and not exists (select from pg_constraint where conindid = c.oid)`)
    expect(lines(built)).toEqual(declared("store-pg", "pg-core", pgSchema))
  })
})
