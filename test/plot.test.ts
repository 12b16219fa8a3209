import { expect, test } from "bun:test"
import { cell, table } from "@further/framework"
import { plot } from "@further/framework/plot"
import { openRig } from "@further/framework/testing"
import { Workspace } from "./support/workspace.ts"

const ROWS = [
  { name: "a", mass: 3 },
  { name: "b", mass: 5 },
]
const BARS = { mark: "bar", encoding: { x: { field: "name" }, y: { field: "mass", type: "quantitative" } } }

async function draw(chart, options = { data: ROWS }) {
  const figure = cell({ name: "figure", make: ({ scratch }) => plot(chart, { ...options, scratch }) })
  await using rig = await openRig({ cells: [figure] })
  const result = await rig.call(figure)
  const [svg, png] = [await result.get("svg"), await result.get("png")]
  return {
    endings: [svg.path.slice(-4), png.path.slice(-4)],
    svg: await svg.text(),
    png: Buffer.from(await png.bytes()),
  }
}

test("a chart is an SVG file, and a PNG file at twice its size", async () => {
  const { endings, svg, png } = await draw(BARS)
  expect(endings).toEqual([".svg", ".png"])
  expect(svg.match(/aria-roledescription="bar"/g)).toHaveLength(2)
  expect([png.toString("latin1", 1, 4), png.readUInt32BE(16)]).toEqual(["PNG", 2 * /width="(\d+)"/.exec(svg)[1]])
}, 60_000)

test("rows and an Arrow table give the same picture, and the rows are left alone", async () => {
  const rows = ROWS.map((row, index) => Object.freeze({ ...row, mass: BigInt(row.mass), on: new Date(index * 1e9) }))
  const chart = { ...BARS, encoding: { ...BARS.encoding, color: { field: "on", type: "temporal" } } }
  const expected = await draw(chart, { data: rows })
  expect(expected.svg).toContain("mass: 5")
  expect(await draw(chart, { data: table(rows) })).toEqual(expected)
  expect(await draw({ ...chart, data: { name: "birds" } }, { datasets: { birds: table(rows) } })).toEqual(expected)
}, 60_000)

test("text shows in the PNG, whatever font it asks for", async () => {
  const [one, other] = await Promise.all(
    ["12", "21"].map((text) => draw({ width: 50, height: 50, mark: { type: "text", text, font: "No Such Font" } })),
  )
  expect(one.png.readUInt32BE(16)).toBe(other.png.readUInt32BE(16))
  expect(one.png.equals(other.png)).toBe(false)
}, 60_000)

test("text in the data stays text", async () => {
  const { svg } = await draw(BARS, { data: [{ name: '<script>"&\u0001', mass: 1 }] })
  expect([svg.includes("<script"), svg.includes("&lt;script")]).toEqual([false, true])
}, 60_000)

test("equal input gives equal bytes: again, at once, and in another time zone", async () => {
  using workspace = new Workspace({
    "main.ts": `
import { mkdtempSync, readFileSync } from "node:fs"
import { plot } from "@further/framework/plot"
const data = Array.from({ length: 60 }, (_, n) => ({ n, on: new Date(n * 7e6) }))
const y = { field: "n", type: "quantitative" }
const chart = { transform: [{ calculate: "random()", as: "r" }], hconcat: [
  { mark: { type: "point", clip: true }, encoding: { x: { field: "on", type: "temporal" }, y, color: { field: "r", type: "quantitative" } } },
  { mark: "bar", encoding: { x: { field: "on", timeUnit: "hours", type: "ordinal" }, y: { ...y, aggregate: "sum" } } },
] }
async function hashes() {
  const folder = mkdtempSync("chart-")
  await plot(chart, { data, scratch: () => folder })
  return ["svg", "png"].map((ending) => Bun.hash(readFileSync(folder + "/chart." + ending))).join()
}
console.log([await hashes(), ...(await Promise.all([hashes(), hashes()]))].join("\\n"))`,
  })
  const exits = await Promise.all(
    ["UTC", "Asia/Kathmandu"].map((TZ) => workspace.spawn([process.execPath, "main.ts"], { TZ }).exit),
  )
  expect(exits.map(({ stderr }) => stderr)).toEqual(["", ""])
  const lines = exits.flatMap(({ stdout }) => stdout.trim().split("\n"))
  expect([lines.length, new Set(lines).size]).toEqual([6, 1])
}, 120_000)

test("a chart loads nothing for itself", async () => {
  let requests = 0
  using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => Response.json([requests++]) })
  const url = server.url.href
  await expect(draw({ ...BARS, data: { url } }, {})).rejects.toThrow("cannot load a URL")
  await expect(draw({ mark: "image", encoding: { url: { value: url } } })).rejects.toThrow("cannot load a URL")
  expect(requests).toBe(0)
}, 60_000)

test("a chart that is wrong fails, and the next is drawn", async () => {
  await expect(draw({})).rejects.toThrow("cannot be drawn")
  await expect(draw({ ...BARS, transform: [{ calculate: "datum.a.b.c", as: "d" }] })).rejects.toThrow("cannot be drawn")
  await expect(draw(BARS, { scale: 0 })).rejects.toThrow("bad scale")
  await expect(plot(BARS, {})).rejects.toThrow("needs `scratch`")
  expect((await draw(BARS)).svg).toStartWith("<svg")
}, 60_000)
