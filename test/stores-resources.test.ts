import { Database } from "bun:sqlite"
import { beforeAll, describe, expect, test } from "bun:test"
import { s3FolderResource, s3Resource } from "@further/framework/resource-s3"
import { postgresResource, sqliteResource } from "@further/framework/resource-sql"
import { openRig, type Rig } from "@further/framework/testing"
import type { Table } from "apache-arrow"
import { freshPrefix, freshSchema, makeBucket, psql } from "./support/backend-servers.ts"
import { needs } from "./support/needs.ts"
import { refusal } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

const rowsOf = (table: Table) => table.toArray().map((row) => row.toJSON())
const typesOf = (table: Table) => table.schema.fields.map(({ type }) => `${type}`).join(" ")
const everythingIn = (rig: Rig) =>
  rig.session.read(async ({ catalog }) => {
    const tables = ["definitions", "runs", "failures", "logs", "sightings"] as const
    return JSON.stringify([
      await catalog.scan({ limit: 99 }),
      await Promise.all(tables.map((table) => catalog.read(table))),
    ])
  })

needs(["s3"], "resource-s3", ({ s3 }) => {
  beforeAll(() => makeBucket(s3))

  test("an object is fetched again only when its ETag changes", async () => {
    const { prefix, ...bucket } = freshPrefix(s3)
    const client = new Bun.S3Client(bucket)
    const key = `${prefix}/a b+&é%41?.csv`
    const object = s3Resource({ name: "object", ...bucket, key })
    await using rig = await openRig({ cells: [object] })
    expect((await refusal(rig.call(object))).message).toContain("has no object")
    for (const [content, runs] of [
      ["one", 1],
      ["one", 0],
      ["", 1],
    ] as const) {
      await client.write(key, content)
      const file = await (await rig.call(object)).get("file")
      expect([await file.text(), file.path.endsWith(".csv"), rig.lastRan().length]).toEqual([content, true, runs])
    }
    expect(await everythingIn(rig)).not.toContain("testsecret")

    const byVersion = s3Resource({ name: "object", ...bucket, key, releaseBy: "versionId" })
    await rig.reopen({ cells: [byVersion] })
    expect((await refusal(rig.call(byVersion))).message).toContain("turn on the bucket's versioning")
    const stranger = s3Resource({ name: "object", ...bucket, key, secretAccessKey: "hunter2" })
    await rig.reopen({ cells: [stranger] })
    expect((await refusal(rig.call(stranger))).message).toContain("rejected the credentials")
    expect(await everythingIn(rig)).not.toContain("hunter2")
  })

  test("in a bucket that keeps versions, each upload can be a release", async () => {
    const { prefix, ...way } = freshPrefix(s3)
    const bucket = { ...way, bucket: "further-test-versions" }
    const curl = (path: string, body: string) =>
      Bun.$`curl -sS --noproxy '*' -X PUT --aws-sigv4 aws:amz:us-east-1:s3 -u test:testsecret -H 'x-amz-content-sha256: UNSIGNED-PAYLOAD' -H 'content-type: application/xml' -d ${body} ${`${s3}/${bucket.bucket}${path}`}`.quiet()
    await curl("", "")
    await curl("?versioning=", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")
    const object = s3Resource({ name: "object", ...bucket, key: prefix, releaseBy: "versionId" })
    await using rig = await openRig({ cells: [object] })
    const keys = []
    for (const upload of [true, false, true]) {
      if (upload) await new Bun.S3Client(bucket).write(prefix, "same")
      keys.push((await rig.call(object)).key)
    }
    expect([keys[0] === keys[1], keys[1] === keys[2]]).toEqual([true, false])
  })

  test("a prefix is a folder, which changes when any object under it does", async () => {
    const { prefix, ...bucket } = freshPrefix(s3)
    const client = new Bun.S3Client(bucket)
    const objects = s3FolderResource({ name: "objects", ...bucket, prefix: `${prefix}/raw` })
    await using rig = await openRig({ cells: [objects] })
    expect((await refusal(rig.call(objects))).message).toContain("has no objects under")
    const after = async (change: () => Promise<unknown>) => {
      await change()
      const folder = await (await rig.call(objects)).get("folder")
      const texts = await Promise.all(
        folder.names.map(async (name) => `${name}=${await (await folder.file(name)).text()}`),
      )
      return [rig.lastRan().length, ...texts]
    }
    const write = (name: string, content: string) => () => client.write(`${prefix}/${name}`, content)
    expect(await after(write("raw/a.txt", "1"))).toEqual([1, "a.txt=1"])
    expect(await after(write("raw-other/b.txt", "2"))).toEqual([0, "a.txt=1"])
    expect(await after(write("raw/deep/b.txt", "2"))).toEqual([1, "a.txt=1", "deep/b.txt=2"])
    expect(await after(write("raw/a.txt", "3"))).toEqual([1, "a.txt=3", "deep/b.txt=2"])
    expect(await after(() => client.delete(`${prefix}/raw/a.txt`))).toEqual([1, "deep/b.txt=2"])
  })
})

describe("sqliteResource", () => {
  function samples() {
    const folder = new Workspace()
    const database = new Database(folder.path("lab.db"))
    database.run(`create table samples (id integer primary key, site text, mass real, big integer, taken text);
      insert into samples values (1, 'a', 1.5, 9007199254740993, '2024-02-29 12:00:00'), (2, 'b''; --', null, 1, null)`)
    const asking = (query: string, more = {}) =>
      sqliteResource({
        name: "samples",
        path: folder.path("lab.db"),
        query,
        releaseQuery: "select max(id) from samples",
        ...more,
      })
    const close = () => {
      database.close()
      folder[Symbol.dispose]()
    }
    return { database, asking, [Symbol.dispose]: close }
  }

  test("the rows are read again only when the mark moves, and values are bound", async () => {
    using lab = samples()
    const cell = lab.asking("select * from samples where site <> ?1 order by id", {
      values: ["z"],
      types: { taken: "timestamp" },
    })
    await using rig = await openRig({ cells: [cell] })
    const table = await (await rig.call(cell)).get("table")
    expect(rowsOf(table)[0]).toEqual({
      id: 1,
      site: "a",
      mass: 1.5,
      big: 9007199254740993n,
      taken: Date.UTC(2024, 1, 29, 12),
    })
    await rig.call(cell)
    expect(rig.lastRan()).toEqual([])
    lab.database.run("insert into samples (site) values ('c')")
    const some = await (await rig.call(cell, { specs: { values: ["b'; --"] } })).get("table")
    expect(rowsOf(some).map(({ site }) => site)).toEqual(["a", "c"])
    expect((await (await rig.call(cell)).get("table")).numRows).toBe(3)
  })

  test("no rows keep their columns; writes, twin columns and mixed columns are refused", async () => {
    using lab = samples()
    const cell = lab.asking("select id, site, mass from samples where 0")
    await using rig = await openRig({ cells: [cell] })
    expect(typesOf(await (await rig.call(cell)).get("table"))).toBe("Float64 Utf8 Float64")
    const refusals = {
      "delete from samples returning id": "readonly",
      "select id, site as id from samples": "two columns",
      "select iif(id = 1, 5, 'x') as both from samples": 'column "both"',
      "select nothing_such from samples": "no such column",
    }
    for (const [query, words] of Object.entries(refusals))
      expect((await refusal(rig.call(cell, { specs: { query } }))).message).toContain(words)
    expect(lab.database.query("select count(*) from samples").values()).toEqual([[2]])
    expect(() => lab.asking("select 1", { releaseQuery: undefined })).toThrow("has no releaseQuery")
  })
})

needs(["postgres"], "postgresResource", ({ postgres }) => {
  async function samples() {
    const { schema } = freshSchema(postgres)
    const url = `${postgres}?search_path=${schema}`
    await psql(postgres, `create schema ${schema}`)
    await psql(
      url,
      `create table samples as select 1 as id, 9007199254740993 as big, 1.50 as price, true as ok, 'é' as site,
      date '2024-02-29' as day, timestamptz '2024-02-29 12:00:00.000001+02' as changed, '\\x00ff'::bytea as raw,
      '{"a": 1}'::jsonb as extra, array[1, 2] as list, 'NaN'::float8 as odd`,
    )
    const asking = (query: string, more = {}) =>
      postgresResource({ name: "samples", url, query, releaseQuery: "select max(changed) from samples", ...more })
    return { url, asking }
  }

  test("types carry over, with rows or without, and a microsecond moves the mark", async () => {
    const { url, asking } = await samples()
    const cell = asking("select * from samples where id >= $1", { values: [1] })
    await using rig = await openRig({ cells: [cell] })
    const table = await (await rig.call(cell)).get("table")
    const { list, ...row } = rowsOf(table)[0]
    expect([[...list], row]).toEqual([
      [1, 2],
      {
        ...{
          id: 1,
          big: 9007199254740993n,
          price: 1.5,
          ok: true,
          site: "é",
          raw: Uint8Array.of(0, 255),
          extra: '{"a": 1}',
        },
        ...{ day: Date.UTC(2024, 1, 29), changed: Date.UTC(2024, 1, 29, 10), odd: Number.NaN },
      },
    ])
    const none = await (await rig.call(cell, { specs: { values: [2] } })).get("table")
    expect(typesOf(none.select(["id", "ok", "site", "day", "changed"]))).toBe(
      typesOf(table.select(["id", "ok", "site", "day", "changed"])),
    )
    await rig.call(cell)
    expect(rig.lastRan()).toEqual([])
    await psql(url, "update samples set changed = changed + interval '1 microsecond'")
    await rig.call(cell)
    expect(rig.lastRan()).toHaveLength(1)
    expect(await everythingIn(rig)).not.toContain("testsecret")
  })

  test("it cannot write, keeps the password out of failures, and needs no url for a stored release", async () => {
    const { url, asking } = await samples()
    const cell = asking("select price from samples", { types: { price: "string" } })
    await using rig = await openRig({ cells: [cell] })
    expect(rowsOf(await (await rig.call(cell)).get("table"))).toEqual([{ price: "1.50" }])
    for (const query of ["delete from samples returning price", "commit; delete from samples"])
      expect((await refusal(rig.call(cell, { specs: { query } }))).message).toContain("refused a query")
    expect(await psql(url, "select id from samples")).toHaveLength(1)

    const stranger = asking("select price from samples", { url: url.replace("testsecret", "hunter2") })
    await rig.reopen({ cells: [stranger] })
    expect((await refusal(rig.call(stranger))).message).toContain("rejected the credentials")
    expect(await everythingIn(rig)).not.toContain("hunter2")

    const offline = asking("select price from samples", { url: undefined, types: { price: "string" } })
    await rig.reopen({ cells: [offline] })
    expect((await rig.run(offline, { freshness: "present" })).cached).toBe(1)
  })
})
