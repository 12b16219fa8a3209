import { expect, setDefaultTimeout, test } from "bun:test"
import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { httpResource, tableResource } from "@further/framework"
import { adapterSuite } from "@further/framework/testing"
import { Origin } from "./resources-server.ts"
import { refusal, rigOf } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

setDefaultTimeout(60_000)

for (const validator of ["etag", "modified", "none"] as const) {
  adapterSuite(`httpResource, with the validator ${validator},`, () => {
    const origin = Object.assign(new Origin(), { validator })
    const url = `${origin.url.replace("//", "//me:secret-1@")}?X-Amz-Signature=secret-2`
    return {
      cell: httpResource({ name: "raw", url, headers: { "x-api-key": "secret-3" }, query: { pass: "secret-4" } }),
      secrets: ["secret-"],
      write: (word) => (origin.body = word),
      read: async (result) => (await result.get("file")).text(),
      remove: () => (origin.intercept = () => new Response("gone", { status: 404, headers: { etag: '"v1"' } })),
      close: () => origin[Symbol.asyncDispose](),
    }
  })
}

async function setUp(options: Partial<Parameters<typeof httpResource>[0]> = {}) {
  const origin = new Origin()
  const raw = httpResource({ name: "raw", url: origin.url, ...options })
  const rig = await rigOf({ cells: [raw] })
  const call = async (given?: Parameters<typeof rig.call<typeof raw>>[1]) => {
    const result = await rig.call(raw, given)
    return {
      text: await (await result.get("file")).text(),
      release: result.releases[0]!.release,
      url: result.specs.url,
    }
  }
  const close = () => Promise.all([rig.close(), origin[Symbol.asyncDispose]()]).then(() => {})
  return { origin, rig, call, [Symbol.asyncDispose]: close }
}

test.each([
  ["etag", "etag:v1", ["HEAD"]],
  ["modified", "modified:2020-01-01T00:00:00Z", ["HEAD"]],
  ["none", `sha256:${Bun.SHA256.hash("alpha", "hex")}`, ["HEAD", "GET"]],
] as const)(
  "with the validator %s, the release is %s and the body is fetched once",
  async (validator, release, again) => {
    await using it = await setUp()
    it.origin.validator = validator
    expect([(await it.call()).release, it.origin.methods()]).toEqual([release, ["HEAD", "GET"]])
    await it.call()
    expect([it.origin.methods(), it.rig.lastRan()]).toEqual([[...again], []])
  },
)

test("two edits within one second of Last-Modified are both seen", async () => {
  await using it = await setUp()
  const now = new Date().toUTCString()
  it.origin.intercept = () => new Response(it.origin.body, { headers: { "last-modified": now, date: now } })
  await it.call()
  it.origin.body = "bravo"
  expect((await it.call()).text).toBe("bravo")
})

test("a page that differs on every request is stored under the hash of what was read", async () => {
  await using it = await setUp()
  it.origin.intercept = () => new Response(`request ${it.origin.seen.length}`)
  const { text, release } = await it.call()
  expect(release).toBe(`sha256:${Bun.SHA256.hash(text, "hex")}`)
})

test("a source that keeps changing fails, and stores nothing", async () => {
  await using it = await setUp()
  it.origin.intercept = () => {
    it.origin.body += "!"
    return undefined
  }
  expect((await refusal(it.call())).message).toContain("kept changing")
  it.origin.intercept = undefined
  expect((await refusal(it.call({ freshness: "release:etag:v1" }))).message).toContain("No release is stored")
})

test("a server that refuses HEAD, or names the release only there, still works", async () => {
  await using it = await setUp()
  it.origin.intercept = ({ method }) => (method === "HEAD" ? new Response(null, { status: 405 }) : undefined)
  expect(await it.call()).toMatchObject({ text: "alpha", release: "etag:v1" })
  it.origin.body = "bravo"
  it.origin.intercept = ({ method }) => (method === "GET" ? new Response("bravo") : undefined)
  expect(await it.call()).toMatchObject({ text: "bravo", release: "etag:v2" })
})

test.each(["seconds", "a date"])("Retry-After is obeyed when it gives %s", async (form) => {
  await using it = await setUp()
  const date = new Date(Date.UTC(2020, 0, 1))
  const headers = {
    date: date.toUTCString(),
    "retry-after": form === "seconds" ? "1" : new Date(+date + 1000).toUTCString(),
  }
  it.origin.intercept = () => (it.origin.seen.length === 1 ? new Response(null, { status: 429, headers }) : undefined)
  expect((await it.call()).text).toBe("alpha")
  expect(it.origin.seen[1]!.at - it.origin.seen[0]!.at).toBeGreaterThan(990)
})

test("a long Retry-After fails at once, and a short one can be cancelled", async () => {
  await using it = await setUp()
  it.origin.intercept = () => new Response(null, { status: 503, headers: { "retry-after": "3600" } })
  expect((await refusal(it.call())).message).toContain("asks for a wait of 3600 s")
  it.origin.intercept = () => new Response(null, { status: 503, headers: { "retry-after": "100" } })
  expect((await refusal(it.call({ signal: AbortSignal.timeout(200) }))).kind).toBe("interrupted")
})

test.each([202, 206, 304, 401, 404, 500])("the status %d is never fresh, even with the stored ETag", async (status) => {
  await using it = await setUp({ attempts: 2 })
  await it.call()
  it.origin.methods()
  it.origin.intercept = () => new Response(null, { status, headers: { etag: '"v1"' } })
  expect((await refusal(it.call())).message).toContain(`${it.origin.url} answered ${status}`)
  expect(it.origin.methods()).toEqual(status === 500 ? ["HEAD", "GET", "GET"] : ["HEAD", "GET"])
})

test("a body that is cut short is fetched again", async () => {
  let downloads = 0
  using server = Bun.listen({
    hostname: "127.0.0.1",
    port: 0,
    socket: {
      data(socket, request) {
        const body = request.toString().startsWith("HEAD") ? "" : ++downloads === 1 ? "al" : "alpha"
        socket.end(`HTTP/1.1 200 OK\r\nETag: "a"\r\nContent-Length: 5\r\nConnection: close\r\n\r\n${body}`)
      },
    },
  })
  await using it = await setUp({ url: `http://127.0.0.1:${server.port}/` })
  expect([(await it.call()).text, downloads]).toEqual(["alpha", 2])
})

test("credentials are sent, are no part of the identity, and do not follow a redirect elsewhere", async () => {
  await using it = await setUp({ headers: { "x-api-key": "one", unset: undefined }, query: { pass: "t w" } })
  const signed = (signature: string) =>
    `${it.origin.url.replace("//", "//me:p%40ss@")}?year=2024&se=${signature}&sig=${signature}`
  expect((await it.call({ specs: { url: signed("a") } })).url).toBe(`${it.origin.url}?year=2024`)
  const { url, headers } = it.origin.seen.at(-1)!
  expect(url.search).toBe("?year=2024&se=a&sig=a&pass=t+w")
  expect([headers.get("authorization"), headers.get("x-api-key"), headers.has("unset")]).toEqual([
    `Basic ${btoa("me:p@ss")}`,
    "one",
    false,
  ])
  await it.call({ specs: { url: signed("b") }, opts: { headers: { "x-api-key": "two" } } })
  expect([it.rig.lastRan(), it.origin.seen.at(-1)!.headers.get("x-api-key")]).toEqual([[], "two"])

  await using other = Object.assign(new Origin(), { body: "bravo", validator: "none" })
  it.origin.intercept = () => Response.redirect(other.url)
  expect((await it.call({ specs: { url: signed("c") } })).text).toBe("bravo")
  expect(other.seen.filter(({ headers }) => headers.has("authorization") || headers.has("x-api-key"))).toEqual([])
})

test("URLs that differ only in `key` never share a result by their Last-Modified", async () => {
  await using it = await setUp()
  const headers = { "last-modified": new Date(0).toUTCString() }
  it.origin.intercept = ({ url }) => new Response(url.searchParams.get("key"), { headers })
  for (const key of ["a", "b"])
    expect((await it.call({ specs: { url: `${it.origin.url}?key=${key}` } })).text).toBe(key)
})

test("a bad URL or header is refused without being repeated", async () => {
  expect(() => httpResource({ name: "raw", url: "ftp://me:hush@127.0.0.1/" })).toThrow(
    /^raw has a bad `url`: expected an http[^@]*$/,
  )
  await using it = await setUp({ headers: { authorization: "hush\nhush" } })
  expect((await refusal(it.call())).message).toMatch(/^(?!.*hush).*header "authorization" cannot be sent/s)
  expect((await refusal(it.call({ specs: { url: "htp://me:hush@127.0.0.1/" } }))).message).not.toContain("hush")
})

test("tableResource reads a URL", async () => {
  await using origin = Object.assign(new Origin(), { body: "a;b\n1;0,5\n" })
  const raw = tableResource({ name: "raw", url: origin.url, types: { a: "string" } })
  await using rig = await rigOf({ cells: [raw] })
  expect((await (await rig.call(raw)).get("table")).get(0)!.toJSON()).toEqual({ a: "1", b: 0.5 })
})

test("secrets on the command line are sent, and neither stored nor printed", async () => {
  await using origin = new Origin()
  using folder = new Workspace({
    "further.config.ts": `
      import { defineConfig, httpResource, project } from "@further/framework"
      export default defineConfig({ projects: [project({ name: "p", cells: [httpResource({ name: "raw" })] })] })`,
  })
  const url = `${origin.url.replace("//", "//me:hush-1@")}?access_token=hush-2`
  const run = () =>
    folder.further(
      "run",
      "raw",
      `url=${url}`,
      'headers={"x-api-key":"hush-3"}',

      "--json",
      "--write-lock",
      ".further/lock",
    )
  const good = await run()
  expect(good.code).toBe(0)
  expect(origin.seen.map(({ url, headers }) => [url.search, headers.get("x-api-key")])).toEqual(
    Array(2).fill(["?access_token=hush-2", "hush-3"]),
  )
  origin.intercept = () => new Response(null, { status: 403 })
  const bad = await run()
  expect(bad.code).toBe(1)
  const stored = readdirSync(folder.path(".further"), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name), "latin1"))
  expect(JSON.stringify([good, bad, stored]).match(/.{0,60}hush/g)).toBeNull()
})
