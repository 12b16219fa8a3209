import { expect, onTestFinished, test } from "bun:test"
import { existsSync, mkdtempSync, readFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { cell, range, vary } from "@further/framework"
import { type StorePgOptions, storePg } from "@further/framework/store-pg"
import { openRig } from "@further/framework/testing"
import { sourceOfChunks } from "@further/memo/internal"
import { openStore } from "@further/session/internal"
import { z } from "zod"
import { keyOf, log, result } from "../packages/testing/src/catalog-suite-rows.ts"
import { freshSchema, psql, Relay } from "./support/backend-servers.ts"
import { needs, suiteUnless } from "./support/needs.ts"
import { refusal } from "./support/rig.ts"
import { REPO, until, Workspace } from "./support/workspace.ts"

async function open(options: StorePgOptions, readOnly = false) {
  const store = await openStore([storePg(options)], { dir: ".", storeDir: ".", readOnly })
  return { ...store, [Symbol.asyncDispose]: store.close }
}

/** A sweep whose instances note that they ran. Those from `n` = GATE up wait for the file `open`. */
const sweepOn = (options: StorePgOptions) =>
  new Workspace({
    "further.config.ts": `import { appendFileSync, existsSync } from "node:fs"
import { cell, defineConfig, project, range, vary } from "@further/framework"
import { storePg } from "@further/framework/store-pg"
import { z } from "zod"
const step = cell({
  name: "step",
  logicVersion: "1.0.0",
  specs: { n: z.number() },
  make: async ({ specs: { n }, log }) => {
    appendFileSync("ran", n + "\\n")
    log("making", n)
    do await Bun.sleep(5)
    while (n >= Number(process.env.GATE) && !existsSync("open"))
    return { bytes: new Uint8Array(20_000).fill(n) }
  },
})
const total = cell({
  name: "total",
  logicVersion: "1.0.0",
  specs: { from: z.number().default(1) },
  requires: { step },
  calls: ({ specs }) => ({ step: { n: vary(range(specs.from, specs.from + 39)) } }),
  make: async ({ deps }) => {
    let sum = 0
    for (const step of deps.step) sum += (await step.get("bytes"))[0]
    return { sum }
  },
})
export default defineConfig({ projects: [project({ name: "p", cells: [step, total] })], plugins: [storePg(${JSON.stringify(options)})] })`,
  })

const ranIn = (folder: Workspace) =>
  existsSync(folder.path("ran")) ? readFileSync(folder.path("ran"), "utf8").trim().split("\n").map(Number) : []
const sumOf = ({ stdout }: { stdout: string }) => JSON.parse(stdout).results[0].recorded.sum

test("a url that is missing, or whose password cannot be told apart, is refused without being shown", () => {
  expect(() => storePg({ url: undefined })).toThrow("storePg has no url")
  for (const url of [
    "postgres://me:hunter2/x@127.0.0.1/db",
    "postgres://me:hunter2?@127.0.0.1",
    "me:hunter2@127.0.0.1",
  ])
    expect(() => storePg({ url })).toThrow(/^(?!.*hunter2)the url of storePg is not a PostgreSQL URL/s)
  expect(() => storePg({ url: "postgres://127.0.0.1/db", schema: 'a"; drop' })).toThrow("cannot use the schema")
})

needs(["postgres"], "store-pg", ({ postgres }) => {
  test("eight processes with overlapping sweeps on a new store compute each key once", async () => {
    using folder = sweepOn(freshSchema(postgres))
    const starts = [1, 1, 6, 11, 16, 21, 26, 31]
    const exits = await Promise.all(starts.map((from) => folder.further("run", "total", `from=${from}`, "--json")))
    expect(exits.map(sumOf)).toEqual(starts.map((from) => 40 * from + 780))
    expect(ranIn(folder).sort((a, b) => a - b)).toEqual(range(1, 70))
  }, 180_000)

  test("round trips grow with batches, and not with instances", async () => {
    using relay = await Relay.to(postgres)
    const square = cell({ name: "square", specs: { n: z.number() }, make: ({ specs }) => ({ value: specs.n ** 2 }) })
    await using rig = await openRig({
      cells: [square],
      plugins: [storePg({ ...freshSchema(postgres), url: relay.url })],
    })
    const specs = { n: vary(range(1, 10_000)) }
    expect((await rig.run(square, { specs })).computed).toBe(10_000)
    const cold = relay.roundTrips
    expect((await rig.run(square, { specs })).cached).toBe(10_000)
    expect(cold).toBeLessThan(1000)
    expect(relay.roundTrips - cold).toBeLessThan(30)
  }, 120_000)

  test("wrong credentials, a missing database and a dead port name the service and not the secret", async () => {
    const { host } = new URL(postgres)
    const closed = await Relay.to(postgres)
    closed[Symbol.dispose]()
    const urls = {
      [`PostgreSQL at ${host}/postgres rejected the credentials`]: `postgres://test:hunter2@${host}/postgres`,
      "has no such database": postgres.replace(/\/\w+$/, "/nonesuch"),
      "is not answering": closed.url,
    }
    for (const [trouble, url] of Object.entries(urls)) {
      const error = await refusal(open({ url, retryFor: "300ms" }))
      expect([error.kind, error.message]).toEqual(["service", expect.stringContaining(trouble)])
      expect(Bun.inspect(error.problems) + error.cause).not.toContain(new URL(url).password)
    }
  }, 60_000)

  test("giving up one lease does not read all the others that are held", async () => {
    const options = freshSchema(postgres)
    {
      await using store = await open(options)
      const leases = range(1, 300).map(keyOf)
      for (const lease of leases) await store.catalog.claim("r", [lease])
      for (const lease of leases) await store.catalog.commit({ release: { run: "r", leases: [lease] } })
    }
    const counters = `select idx_tup_fetch + seq_tup_read as read, n_tup_del as deleted from pg_stat_user_tables
      where schemaname = '${options.schema}' and relname = 'claims'`
    await until(async () => Number((await psql(postgres, counters))[0]!.deleted) === 300, "the server's counters")
    expect(Number((await psql(postgres, counters))[0]!.read)).toBeLessThan(3000)
  }, 120_000)

  test("a closed store refuses at once", async () => {
    const store = await open(freshSchema(postgres))
    await store.close()
    expect((await refusal(store.catalog.head())).message).toMatch(/^(?!.*tried).*after its store closed/s)
  })

  test("looking makes no schema, and a newer format is refused untouched", async () => {
    const options = freshSchema(postgres)
    await (await open(options, true)).close()
    expect(await psql(postgres, `select 1 from pg_namespace where nspname = '${options.schema}'`)).toEqual([])
    await (await open(options)).close()
    await psql(postgres, `update ${options.schema}.further_store set format = 2`)
    for (const readOnly of [true, false])
      expect((await refusal(open(options, readOnly))).message).toContain("has format 2")
    expect(await psql(postgres, `select format from ${options.schema}.further_store`)).toEqual([{ format: 2 }])
  })

  test("a commit whose answer is lost is not written twice, and leases outlast the connection", async () => {
    using relay = await Relay.to(postgres)
    const options = freshSchema(postgres)
    await using ours = await open({ ...options, url: relay.url })
    await using theirs = await open(options)
    await ours.catalog.claim("ours", ["kept", "done"])
    let lost = 0
    relay.passes = (piece, from) => !(from === "server" && piece.includes("SELECT 1") && lost++ === 0)
    await ours.catalog.commit({ results: [result(1)], logs: [log("once")], release: { run: "ours", leases: ["done"] } })
    expect(lost).toBeGreaterThan(1)
    expect(await theirs.catalog.read("logs")).toEqual([log("once")])
    expect(await theirs.catalog.claim("theirs", ["kept", "done"])).toEqual(["kept"])
  })

  test("a blob goes up and comes down through a connection that breaks, and leaves no stray object", async () => {
    using relay = await Relay.to(postgres)
    const options = freshSchema(postgres)
    await using store = await open({ ...options, url: relay.url })
    const bytes = Buffer.alloc(5e6, "seventeen letters")
    const moved = { client: 0, server: 0 }
    relay.passes = (piece, from) => {
      moved[from] += piece.length
      return moved[from] < 3e6 || moved[from] - piece.length >= 3e6
    }
    const address = await store.content.write([bytes], new Map())
    expect(bytes.equals(await store.content.read(address))).toBe(true)
    expect(Math.min(moved.client, moved.server)).toBeGreaterThan(5e6)

    const objectNow = async () =>
      (await psql(postgres, `select object::bigint from ${options.schema}.blobs`))[0]!.object
    const objects = [await objectNow()]
    await store.blobs.put(address.hash, sourceOfChunks([bytes]))
    objects.push(await objectNow())
    await store.blobs.delete([address.hash])
    expect(await psql(postgres, `select from pg_largeobject_metadata where oid in (${objects})`)).toEqual([])
  }, 60_000)

  test("a role that may only select reads results and blobs, and one that may not is told so", async () => {
    const options = freshSchema(postgres)
    const role = `${options.schema}_reader`
    await using owner = await open(options)
    await owner.catalog.commit({ results: [result(1)] })
    const address = await owner.content.write([new Uint8Array(20_000)], new Map())
    await psql(postgres, `create role ${role}`)
    try {
      const asReader = { ...options, url: `${postgres}?role=${role}` }
      expect((await refusal(open(asReader, true))).message).toContain("denied access")
      await psql(postgres, `grant usage on schema ${options.schema} to ${role}`)
      await psql(postgres, `grant select on all tables in schema ${options.schema} to ${role}`)
      await using reader = await open(asReader, true)
      expect(await reader.catalog.lookup([keyOf(1)])).toEqual([result(1)])
      expect(await reader.content.read(address)).toHaveLength(20_000)
    } finally {
      await psql(postgres, `drop owned by ${role}`)
      await psql(postgres, `drop role ${role}`)
    }
  })
})

suiteUnless(
  existsSync("/usr/lib/postgresql") ? undefined : "PostgreSQL is not installed here",
  "a PostgreSQL that crashes",
  () => {
    test("a run rides out a restart; an outage ends it with an error, and the next run resumes", async () => {
      const env = { ...process.env, FURTHER_SERVICES_DIR: mkdtempSync(join(tmpdir(), "further-services-")) }
      const services = (...words: string[]) => Bun.$`${REPO}/.ci/services ${words}`.env(env).text()
      onTestFinished(async () => void (await services("stop")), 60_000)
      const url = (await services("start", "postgres")).trim().split("=")[1]!
      const stored = async (schema: string) =>
        (await psql(url, `select key from ${schema}.results`).catch(() => [])).length

      using patient = sweepOn({ url, schema: "patient", retryFor: "2m" })
      using hasty = sweepOn({ url, schema: "hasty", retryFor: "500ms" })
      const [riding, failing] = [patient, hasty].map(
        (folder) => folder.start(["run", "total", "--json"], { GATE: "21" }).exit,
      )
      await until(async () => (await stored("patient")) === 20 && (await stored("hasty")) === 20, "half of each sweep")
      await services("kill", "postgres")
      for (const folder of [patient, hasty]) folder.write({ open: "" })

      const failed = await failing!
      expect([failed.code, failed.stderr]).toEqual([
        1,
        expect.stringMatching(/PostgreSQL at 127.0.0.1:\d+\/postgres is not answering/),
      ])
      expect(failed.stderr + failed.stdout).not.toContain("testsecret")

      await services("start", "postgres")
      expect(sumOf(await riding!)).toBe(820)
      expect(ranIn(patient)).toHaveLength(40)
      expect(await hasty.json("run", "total")).toMatchObject({ computed: 21, cached: 20 })
      expect((await hasty.json<{ status: string }[]>("runs")).map(({ status }) => status)).toEqual([
        "succeeded",
        "crashed",
      ])
    }, 240_000)
  },
)
