import { expect, spyOn, test } from "bun:test"
import { existsSync, readdirSync, readFileSync } from "node:fs"
import { cell, openSession, project, vary } from "@further/framework"
import { storeBundle, upstream } from "@further/framework/store-share"
import { openRig } from "@further/framework/testing"
import { exportStore, resultOf } from "@further/framework/upkeep"
import { z } from "zod"
import { refusal } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

const large = cell({
  name: "large",
  specs: { n: z.number() },
  make: ({ specs }) => ({ bytes: new Uint8Array(50_000).fill(specs.n), small: [specs.n] }),
})

async function publish(folder: Workspace, ...ns: number[]) {
  await using lab = await openRig({ cells: [large] })
  await lab.run(large, { specs: { n: vary(ns) } })
  await exportStore(lab.session, folder.path("lab.further"))
}

const laptop = (folder: Workspace, source, options?) =>
  openSession({
    projects: [project({ name: "test", cells: [large] })],
    dir: folder.dir,
    storeDir: "laptop",
    plugins: [upstream([storeBundle(source)], options)],
  })

/** Whether a new session had to compute it. */
async function computes(folder: Workspace, source, n: number) {
  await using session = await laptop(folder, source)
  const { computed, results } = await session.run(large, { specs: { n } })
  const byKey = await resultOf(session, results[0].key)
  expect([(await results[0].get("bytes"))[9], await byKey.get("small")]).toEqual([n, [n]])
  return computed > 0
}

test("a bundle at a path serves its results as it is now, and old copies go", async () => {
  using folder = new Workspace()
  const source = { path: "lab.further" }
  await publish(folder, 1)
  {
    await using session = await laptop(folder, source)
    expect((await session.plan(large, { specs: { n: 1 } })).toRun).toBe(0)
    expect(existsSync(folder.path("laptop"))).toBe(false)
  }
  expect(await Promise.all([1, 1].map((n) => computes(folder, source, n)))).toEqual([false, false])
  for (const n of [2, 3, 4]) {
    await publish(folder, n)
    expect(await computes(folder, source, n)).toBe(false)
  }
  expect(await computes(folder, source, 1)).toBe(true)
  const [home] = readdirSync(folder.path("laptop/cache/bundles"))
  expect(
    readdirSync(folder.path(`laptop/cache/bundles/${home}`)).filter((name) => name !== "latest.json"),
  ).toHaveLength(2)
})

test.each([
  ["etag", "if-none-match"],
  ["last-modified", "if-modified-since"],
])("a bundle at a URL is fetched again only when its %s changes", async (header, question) => {
  using folder = new Workspace()
  let [edition, sent] = [1, 0]
  await using server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch({ headers }) {
      const stamp = header === "etag" ? `"${edition}"` : new Date(edition * 1000).toUTCString()
      if (headers.get(question) === stamp) return new Response(null, { status: 304 })
      sent++
      return new Response(readFileSync(folder.path("lab.further")), { headers: { [header]: stamp } })
    },
  })
  const signed = () => ({ url: `${server.url}lab.further?X-Amz-Signature=${crypto.randomUUID()}` })
  await publish(folder, 1, 2)
  expect([await computes(folder, signed(), 1), await computes(folder, signed(), 2), sent]).toEqual([false, false, 1])
  await publish(folder, 3)
  edition++
  expect([await computes(folder, signed(), 3), sent]).toEqual([false, 2])
})

test("a bundle that is absent, refused or unsound is an error without the secret, or a warning if optional", async () => {
  using folder = new Workspace()
  await publish(folder, 1)
  const answers = {
    "/absent": [() => new Response("", { status: 404 }), "there is no bundle at"],
    "/closed": [() => new Response("", { status: 403 }), "denied access"],
    "/page": [() => new Response("<html>Sign in</html>"), "is not a Further bundle"],
    "/cut": [() => new Response(readFileSync(folder.path("lab.further")).subarray(0, -40)), "is damaged"],
  }
  await using server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch: ({ url }) => answers[new URL(url).pathname][0](),
  })
  for (const [path, [, says]] of Object.entries(answers)) {
    using own = new Workspace()
    const source = { url: `${server.url.origin}${path}?token=hush` }
    await using strict = await laptop(own, source)
    const { message } = await refusal(strict.plan(large, { specs: { n: 1 } }))
    for (const part of [says, server.url.origin + path]) expect(message).toContain(part)
    expect(message).not.toContain("hush")
    using warn = spyOn(console, "warn").mockImplementation(() => {})
    await using lenient = await laptop(own, source, { optional: true })
    expect((await lenient.run(large, { specs: { n: 1 } })).outcome).toBe("succeeded")
    expect(`${warn.mock.calls}`).toContain(says)
  }
})

test("it needs one place, and an upstream around it", async () => {
  for (const options of [{}, { path: "a", url: "https://example.org/a" }, { path: "s3://bucket/a" }])
    expect(() => storeBundle(options)).toThrow("either the `path`")
  expect(() => storeBundle({ url: "lab.further" })).toThrow("not a web address")
  await using rig = await openRig({ cells: [large], plugins: [storeBundle({ path: "a" })] })
  expect((await refusal(rig.session.call(large, { specs: { n: 1 } }))).message).toContain("only for reading")
})
