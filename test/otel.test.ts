import { expect, test } from "bun:test"
import { readFileSync } from "node:fs"
import { cell, range, vary } from "@further/framework"
import { otel } from "@further/framework/otel"
import { openRig } from "@further/framework/testing"
import { z } from "zod"
import { needs } from "./support/needs.ts"
import { Workspace } from "./support/workspace.ts"

const SECRET = "hunter2-token"
const CONFIG = `
import { cell, defineConfig, dyn, project } from "@further/framework"
import { otel } from "@further/framework/otel"
import { z } from "zod"
const base = cell({ name: "base", opts: { token: z.string().default("${SECRET}") }, make: () => ({ n: 1 }) })
const arm = cell({ name: "arm", specs: { k: z.number() }, requires: { base }, make: ({ specs }) => ({ n: specs.k }) })
const top = cell({
  name: "top",
  requires: { fixed: arm, asked: arm },
  calls: () => ({ fixed: { k: 1 }, asked: { k: dyn() } }),
  make: async ({ deps }) => ({ n: await (await deps.asked({ k: 2 })).get("n") }),
})
export default defineConfig({
  projects: [project({ name: "lab", cells: [base, arm, top] })],
  plugins: [otel({ endpoint: process.env.RECEIVER, headers: { authorization: "${SECRET}" }, timeout: process.env.WAIT })],
})`

/** An OTLP/HTTP receiver on loopback. */
function receiver(answer = () => Response.json({})) {
  const [spans, requests] = [[], []]
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    async fetch(request) {
      const body = await request.text()
      requests.push({ path: new URL(request.url).pathname, token: request.headers.get("authorization"), body })
      for (const span of JSON.parse(body).resourceSpans.flatMap((one) =>
        one.scopeSpans.flatMap(({ spans }) => spans),
      )) {
        const pairs = span.attributes.map(({ key, value }) => [key.replace("further.", ""), Object.values(value)[0]])
        spans.push({ ...span, ...Object.fromEntries(pairs) })
      }
      return answer()
    },
  })
  return { spans, requests, endpoint: server.url.origin, [Symbol.dispose]: () => void server.stop(true) }
}

test.each(["inline", "threads", "processes"])(
  "in the mode %s, each instance has a span, linked along static and dynamic edges",
  async (mode) => {
    using heard = receiver()
    using workspace = new Workspace({ "further.config.ts": CONFIG })
    const env = { RECEIVER: heard.endpoint, WAIT: "30s" }
    const run = () => workspace.start(["run", "lab.top", "--mode", mode], env).exit
    expect(await run()).toMatchObject({ code: 0, stderr: expect.not.stringContaining("warning") })

    const { spans, requests } = heard
    const root = spans.find(({ name }) => name === "run lab.top")
    const instances = spans.filter((span) => span !== root)
    const labelOf = ({ spanId }) => spans.find((span) => span.spanId === spanId).label
    expect(instances.map(({ label, links = [] }) => `${label} < ${links.map(labelOf)}`).sort()).toEqual([
      "lab.arm k=1 < lab.base",
      "lab.arm k=2 < lab.base",
      "lab.base < ",
      "lab.top < lab.arm k=1,lab.arm k=2",
    ])
    for (const span of instances)
      expect(span).toMatchObject({ traceId: root.traceId, parentSpanId: root.spanId, outcome: "computed" })
    expect(requests[0]).toMatchObject({ path: "/v1/traces", token: SECRET })
    expect(requests.filter(({ body }) => body.includes(SECRET))).toEqual([])
    const stored = [...new Bun.Glob("**").scanSync({ cwd: workspace.path(".further"), absolute: true })]
    expect(stored.filter((path) => readFileSync(path).includes(SECRET))).toEqual([])

    spans.length = 0
    await run()
    expect(spans.find(({ label }) => label === "lab.top").outcome).toBe("cached")
  },
  120_000,
)

test("a failure is one span with an error, whatever its retries", async () => {
  using heard = receiver()
  const broken = cell({ name: "broken", retries: { times: 1, delay: 1 }, make: () => Promise.reject(new Error("no")) })
  const rig = await openRig({ cells: [broken], plugins: [otel({ endpoint: heard.endpoint, timeout: "30s" })] })
  await rig.run(broken)
  await rig.close()
  expect(heard.spans).toMatchObject([
    { outcome: "failed", attempts: 2, status: { code: 2 }, events: [{ name: "retrying" }, { name: "exception" }] },
    { name: "run test.broken", outcome: "failed", status: { code: 2 } },
  ])
}, 60_000)

test("a wide sweep loses no span or link, and the plugin serves a second session", async () => {
  using heard = receiver()
  const one = cell({ name: "one", specs: { n: z.number() }, make: () => ({}) })
  const all = cell({
    name: "all",
    requires: { one },
    calls: () => ({ one: { n: vary(range(1, 3000)) } }),
    make: () => ({}),
  })
  const plugins = [otel({ endpoint: heard.endpoint, serviceName: "birds", timeout: "30s" })]
  const rig = await openRig({ cells: [all], plugins })
  await rig.call(all)
  await rig.reopen()
  expect([heard.spans.length, heard.spans.find(({ name }) => name === "test.all").links.length]).toEqual([3002, 3000])
  await rig.call(all)
  await rig.close()
  expect(heard.spans).toHaveLength(3004)
  expect(heard.requests[0].body).toContain('"stringValue":"birds"')
}, 120_000)

test.each([
  ["is down", undefined],
  ["never answers", () => new Promise(() => {})],
  ["refuses", () => new Response(`bad token ${SECRET}`, { status: 401 })],
])(
  "a receiver that %s costs one warning, which shows no secret",
  async (_, answer) => {
    using heard = receiver(answer)
    if (!answer) heard[Symbol.dispose]()
    using workspace = new Workspace({ "further.config.ts": CONFIG })
    const { code, stderr } = await workspace.start(["run", "lab.top"], { RECEIVER: heard.endpoint, WAIT: "500ms" }).exit
    expect([code, stderr.match(/5 spans were not sent/g)?.length, stderr.includes(SECRET)]).toEqual([0, 1, false])
  },
  60_000,
)

test("bad options are refused without being shown", () => {
  expect(() => otel({ endpoint: SECRET })).toThrow(/^the endpoint of otel is not an http or https URL\n[^\n]*4318$/)
  using heard = receiver()
  for (const token of [undefined, `${SECRET}\n`])
    expect(() => otel({ endpoint: heard.endpoint, headers: { token } })).toThrow(/^(?!.*hunter).*has a bad value/s)
})

test("makes that block the thread for longer than the timeout lose no span", async () => {
  using heard = receiver()
  using workspace = new Workspace({
    "further.config.ts": CONFIG.replace(
      "make: () => ({ n: 1 })",
      "make: () => ({ n: 1 }), requires: { slow }, calls: () => ({ slow: { n: vary([1, 2]) } })",
    )
      .replace(
        "const base",
        'const slow = cell({ name: "slow", specs: { n: z.number() }, make: () => ({ none: Bun.sleepSync(5200) }) })\nconst base',
      )
      .replace("dyn,", "dyn, vary,")
      .replace("[base,", "[slow, base,"),
  })
  const { code, stderr } = await workspace.start(["run", "lab.top"], { RECEIVER: heard.endpoint, WAIT: "5s" }).exit
  expect([code, stderr.includes("warning"), heard.spans.length]).toEqual([0, false, 7])
}, 60_000)

needs(["dask"], "on a local Dask cluster", ({ dask: python }) => {
  test.each(["cluster", "cluster-dag"])(
    "in the mode %s, each instance has a span, linked along its edges",
    async (mode) => {
      using heard = receiver()
      const plugins = `staticDagThreshold: 0, plugins: [execDask(${JSON.stringify({ python, workers: 1 })}), `
      const config = `import { execDask } from "@further/framework/exec-dask"${CONFIG.replace("plugins: [", plugins)}`
      using workspace = new Workspace({ "further.config.ts": config })
      const env = { RECEIVER: heard.endpoint, WAIT: "30s" }
      expect(await workspace.start(["run", "lab.top", "--mode", mode], env).exit).toMatchObject({ code: 0 })

      const labelOf = ({ spanId }) => heard.spans.find((span) => span.spanId === spanId).label
      const instances = heard.spans.filter(({ name }) => name !== "run lab.top")
      expect(instances.map(({ label, links = [] }) => `${label} < ${links.map(labelOf)}`).sort()).toEqual([
        "lab.arm k=1 < lab.base",
        "lab.arm k=2 < lab.base",
        "lab.base < ",
        "lab.top < lab.arm k=1,lab.arm k=2",
      ])
    },
    120_000,
  )
})
