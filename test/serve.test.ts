import { afterAll, beforeAll, expect, setDefaultTimeout, test } from "bun:test"
import { existsSync, readFileSync } from "node:fs"
import { Client } from "../packages/live/src/client.ts"
import { type Server, type State, serve } from "../packages/live/src/index.ts"
import { configOf, gives, settlesOn } from "./support/live.ts"
import { BIN, until, Workspace } from "./support/workspace.ts"

setDefaultTimeout(120_000)

const SECRET = "hunter2-opt"
const FILES = {
  "n.txt": "1",
  "further.config.ts": configOf(
    `import * as v from "valibot"
const raw = fileResource({ name: "raw", path: "n.txt" })
const part = cell({ name: "part", specs: { i: z.number(), gain: z.number().min(0).max(9).default(1) }, requires: { raw },
  make: ({ specs }) => ({ y: specs.gain * ((specs.i * 2) % 5) }) })
const top = cell({ name: "top", requires: { parts: part }, calls: () => ({ parts: { i: vary(range(1, 4)) } }),
  specs: { label: v.optional(v.string(), "x"), day: z.date().default(new Date(0)) },
  opts: { password: z.string().min(8).default("${SECRET}") },
  make: async ({ deps, log, scratch }) => {
    log("adding up")
    const ys = await Promise.all(deps.parts.map((it) => it.get("y")))
    const dir = scratch()
    await Bun.write(dir + "/a b.svg", "<svg/>")
    return { value: ys.reduce((a, b) => a + b), ys, bytes: { all: Uint8Array.from(ys) }, rows: table(ys.map((y) => ({ y }))),
      picture: file(dir + "/a b.svg"), all: folder(dir) }
  } })`,
    "raw, part, top",
  ),
}

let space: Workspace
let server: Server
let client: Client
beforeAll(async () => {
  space = new Workspace(FILES)
  const allowOrigins = ["http://localhost:5173"]
  server = await serve({ config: space.dir, cell: "top", port: 0, allowOrigins, sqlLimits: { megabytes: 500 } })
  client = new Client(server.url)
})
afterAll(async () => {
  await server.close()
  space[Symbol.dispose]()
})

function request(path: string, { headers, ...init }: RequestInit = {}) {
  return fetch(new URL(path, server.url), { ...init, headers: { Authorization: `Bearer ${server.token}`, ...headers } })
}

test("parameters are the specs that can be set from outside, with their schemas", async () => {
  expect(await client.parameters()).toMatchObject([
    { name: "day", value: { $date: "1970-01-01T00:00:00.000Z" }, writable: true },
    { name: "label", value: "x", schema: { type: "string" } },
    { name: "part.gain", value: 1, given: false, schema: { type: "number", minimum: 0, maximum: 9 } },
    { name: "raw.path", writable: false },
  ])
})

test("a PUT is checked, and its result is pushed", async () => {
  const states: State[] = []
  const stop = client.subscribe({ state: (state) => states.push(state) })
  const { revision } = await client.set({ "part.gain": 2, day: "2026-03-01" })
  expect(await (await request("/api/parameters/p.part.gain")).json()).toMatchObject({ value: 2, given: true })
  await until(() => states.at(-1)?.revision === revision && states.at(-1)!.status !== "running")
  stop()
  expect(states.at(-1)!.results[0]).toMatchObject({
    recorded: { value: 20 },
    specs: { day: { $date: "2026-03-01T00:00:00.000Z" } },
  })

  const put = async (name: string, body: string) =>
    (await request(`/api/parameters/${name}`, { method: "PUT", body })).status
  expect(await put("part.gain", "10")).toBe(400)
  expect(await put("part.gain", "{")).toBe(400)
  expect(await put("part.gain", '{"$vary":[1,"many"]}')).toBe(400)
  expect(await put("raw.path", '"other.txt"')).toBe(403)
  for (const name of ["password", "part.i", "__proto__"]) expect(await put(name, '"12345678"')).toBe(404)
  await expect(client.set({ label: "y", "part.gain": -1 })).rejects.toMatchObject({ status: 400 })
  await expect(client.choose("p.raw")).rejects.toMatchObject({ status: 403 })
  expect((await client.state()).revision).toBe(revision)

  await client.set({ "part.gain": { $vary: [1, 3] } })
  expect((await server.watch.settled()).results.map(({ recorded }) => recorded.value)).toEqual([10, 30])
  await client.unset("part.gain")
  await settlesOn(server.watch, gives(10))
})

test("the graph, results, contributions and runs can be read, and none shows an opt", async () => {
  const { key } = (await server.watch.settled()).results[0]!
  expect(await client.graph()).toMatchObject([
    { name: "p.top", instances: 1, requires: [{ alias: "parts", cell: "p.part" }] },
    { name: "p.part", instances: 4, stored: 4 },
    { name: "p.raw", kind: "resource" },
  ])
  const page = await client.instances("p.part", { sort: "recorded.y", descending: true, offset: 1, limit: 2 })
  expect(page).toMatchObject({ total: 4, varying: ["i"], rows: [{ recorded: { y: 3 } }, { recorded: { y: 2 } }] })
  expect(await client.result(key)).toMatchObject({
    logs: [{ message: "adding up" }],
    lineageCount: 5,
    releases: [{ cell: "p.raw" }],
  })
  expect(await client.get(key, "value")).toBe(10)
  expect(await client.get(key, "ys")).toEqual([2, 4, 1, 3])
  expect(await client.get(key, "bytes")).toEqual({ all: { $Uint8Array: "AgQBAw==" } })
  expect(await client.preview(key, "rows")).toMatchObject({ columns: ["y"], rows: [[2], [4], [1], [3]] })
  expect(await (await fetch(client.urlOf(key, "rows"))).text()).toBe("y\n2\n4\n1\n3\n")
  expect(await (await fetch(client.urlOf(key, "all", { member: "a b.svg" }))).text()).toBe("<svg/>")
  const picture = await fetch(client.urlOf(key, "picture"))
  expect(picture.headers.get("content-type")).toBe("image/svg+xml")
  expect(picture.headers.get("content-security-policy")).toStartWith("sandbox;")

  const [run] = await client.runs()
  expect(run).toMatchObject({ cell: "p.top", status: "succeeded" })
  for (const path of ["state", "parameters", "cells", "graph/p.top", "results", `results/${key}`, `runs/${run!.id}`]) {
    const response = await request(`/api/${path}`)
    expect([path, response.status, (await response.text()).includes(SECRET)]).toEqual([path, 200, false])
  }
  for (const path of ["results/0", `results/${key}/constructor`, `results/${key}/all?member=../n.txt`, "runs/0", "no"])
    expect([path, (await request(`/api/${path}`)).status]).toEqual([path, 404])
  for (const path of ["runs?limit=-1", "results/%E0", `results/${key}/rows?format=../x`, `results/${key}/all`])
    expect([path, (await request(`/api/${path}`)).status]).toEqual([path, 400])
})

test("it listens on loopback, and checks the token, Host, Origin and the size of bodies", async () => {
  expect(new URL(server.url).hostname).toBe("127.0.0.1")
  const upgrade = {
    Connection: "Upgrade",
    Upgrade: "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
  }
  for (const path of ["/api", "/api/runs", "/api/state", "/api/sql", "/api/unknown", "/api/socket"]) {
    for (const query of ["", "?token=", "?token=wrong"]) {
      const response = await fetch(new URL(path + query, server.url), {
        headers: path.endsWith("socket") ? upgrade : {},
      })
      expect([path, response.status]).toEqual([path, 401])
    }
  }
  expect((await fetch(new URL(`/api/runs?token=${server.token}`, server.url))).status).toBe(200)
  for (const headers of [{ Host: "other.test" }, { Origin: "http://other.test" }, { Origin: "null" }]) {
    expect((await request("/api/runs", { headers })).status).toBe(403)
    expect((await request("/api/socket", { headers: { ...upgrade, ...headers } })).status).toBe(403)
  }
  const friend = await request("/api/state", { method: "OPTIONS", headers: { Origin: "http://localhost:5173" } })
  expect([friend.status, friend.headers.get("access-control-allow-origin")]).toEqual([204, "http://localhost:5173"])
  const body = JSON.stringify("x".repeat(2 ** 20))
  expect((await request("/api/parameters/label", { method: "PUT", body, keepalive: false })).status).toBe(413)
})

test("SQL reads the history, but no file, and only so much memory", async () => {
  expect(await client.sql("select y from p.part where gain = $1 order by i", [1])).toMatchObject({
    rows: [[2], [4], [1], [3]],
  })
  const many = await client.sql("from range(5000)")
  expect([many.count, many.rows.length]).toEqual([5000, 1000])
  for (const sql of [
    `from read_text('${space.path("n.txt")}')`,
    `from glob('${space.dir}/*')`,
    `copy (select 1) to '${space.path("written.csv")}'`,
    "set enable_external_access = true",
  ])
    await expect(client.sql(sql)).rejects.toMatchObject({ status: 400 })
  expect(existsSync(space.path("written.csv"))).toBe(false)
  await expect(client.sql("select repeat('x', 100000) || range from range(20000)")).rejects.toThrow("500 MB")
  expect((await client.sql("select 1")).rows).toEqual([[1]])
})

test("a query that takes too long is ended", async () => {
  await using strict = await serve({ config: space.dir, port: 0, sqlLimits: { seconds: 0.5 } })
  await expect(new Client(strict.url).sql("select max(hash(range)) from range(1000000000000)")).rejects.toThrow("0.5 s")
})

test("the params file and the live parameters follow each other, and only those named are exposed", async () => {
  const text = (gain: number) => `# mine\npassword: ${SECRET}\npart:\n  gain: ${gain} # keep\n`
  using own = new Workspace({ ...FILES, "params.yaml": text(2) })
  const flags = ["--port", "0", "--params", "params.yaml", "--expose", "part.gain,day", "--read-only", "label"]
  await using child = Bun.spawn([process.execPath, BIN, "serve", "top", ...flags], { cwd: own.dir, stderr: "ignore" })
  const remote = new Client(new TextDecoder().decode((await child.stdout.getReader().read()).value).trim())
  const values = async () => Object.fromEntries((await remote.parameters()).map(({ name, value }) => [name, value]))
  const reaches = (value: number) => until(async () => gives(value)(await remote.state()))
  const saved = () => readFileSync(own.path("params.yaml"), "utf8")
  expect(Object.keys(await values())).toEqual(["day", "label", "part.gain"])
  await expect(remote.set({ label: "y" })).rejects.toMatchObject({ status: 403 })

  const { revision } = await remote.set({ "part.gain": 3 })
  expect(saved()).toBe(text(3))
  await reaches(30)
  expect((await remote.state()).revision).toBe(revision)

  own.write({ "params.yaml": text(4) })
  await reaches(40)
  await remote.set({ day: "2026-03-01", "part.gain": { $vary: [5, 6] } })
  await reaches(50)
  expect(await values()).toMatchObject({ day: { $date: "2026-03-01T00:00:00.000Z" }, "part.gain": { $vary: [5, 6] } })

  for (const broken of ["password: hunter2\n", `password: [${SECRET}\n`]) {
    const before = (await remote.state()).revision
    own.write({ "params.yaml": broken })
    await until(() => remote.state().then((state) => state.revision > before && state.status === "error"))
    expect((await remote.state()).error).not.toContain("hunter2")
  }
  const refusal = await remote.set({ "part.gain": 1 }).catch((thrown) => thrown.message)
  expect(refusal).toContain("mend the file first")
  expect(refusal).not.toContain(SECRET)
  expect(saved()).toBe(`password: [${SECRET}\n`)
})

test("a port that is taken is an error that says what to do", async () => {
  const { code, stderr } = await space.further("serve", "--port", new URL(server.url).port)
  expect([code, stderr]).toEqual([2, expect.stringContaining("choose another --port")])
})
