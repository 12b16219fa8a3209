import { afterAll, beforeAll, expect, setDefaultTimeout, test } from "bun:test"
import type { Browser, Page } from "playwright-core"
import { Client } from "../packages/live/src/client.ts"
import { type Server, serve } from "../packages/live/src/index.ts"
import { page as pageFiles } from "../packages/ui/src/index.ts"
import { launch } from "./support/browser.ts"
import { configOf } from "./support/live.ts"
import { needs } from "./support/needs.ts"
import { until, Workspace } from "./support/workspace.ts"

setDefaultTimeout(120_000)

const SCRIPT = "<script>document.documentElement.setAttribute('data-ran', 'yes')</script>"
const CONFIG = configOf(
  `const base = cell({ name: "base", make: () => ({ n: 3 }) })
const point = cell({ name: "point", specs: { x: z.number(), peak: z.number().int().min(1).max(8).default(2) }, requires: { base },
  make: ({ specs }) => ({ y: -((specs.x - specs.peak) ** 2) }) })
const notes = cell({ name: "notes", requires: { base }, make: async ({ scratch, log }) => {
  log("<b>plain</b>")
  const dir = scratch()
  await Bun.write(dir + "/a.svg", \`<svg xmlns="http://www.w3.org/2000/svg" width="40" height="30">${SCRIPT}</svg>\`)
  await Bun.write(dir + "/a.html", \`<p>stored</p>${SCRIPT}\`)
  return { picture: file(dir + "/a.svg"), report: file(dir + "/a.html"), rows: table([{ word: "<i>hello</i>" }]) }
} })
const top = cell({ name: "top", requires: { points: point, notes }, calls: () => ({ points: { x: vary(range(1, 8)) } }),
  make: async ({ deps }) => ({ first: await deps.points[0].get("y") }) })`,
  "base, point, notes, top",
)

needs(["chromium"], "the page", (at) => {
  let space: Workspace
  let server: Server
  let browser: Browser
  let page: Page
  const complaints: string[] = []
  beforeAll(async () => {
    space = new Workspace({ "further.config.ts": CONFIG })
    server = await serve({ config: space.dir, port: 0, page: pageFiles })
    browser = await launch(at.chromium)
    page = await browser.newPage({ viewport: { width: 1400, height: 900 } })
    page.setDefaultTimeout(60_000)
    page.on("pageerror", ({ message }) => complaints.push(message))
    page.on("request", (request) => {
      if (new URL(request.url()).origin !== new URL(server.url).origin) complaints.push(request.url())
    })
    await page.goto(server.url)
    await page.getByLabel("Cell to run").selectOption("p.top")
    await page.getByRole("status").getByText("11 computed").waitFor()
  })
  afterAll(async () => {
    await browser?.close()
    await server.close()
    space[Symbol.dispose]()
    expect(complaints).toEqual([])
  })
  const cellsThat = (phase: string) =>
    page.locator(`.node.${phase}`).evaluateAll((nodes) => nodes.map((node) => node.dataset.cell).sort())

  test("moving a parameter reruns only the affected nodes, and changes the chart", async () => {
    const line = () => page.locator(".chart polyline").getAttribute("points")
    const peak = async () => {
      const heights = (await line())!.split(" ").map((point) => Number(point.split(",")[1]))
      return heights.indexOf(Math.min(...heights)) + 1
    }
    await until(async () => (await peak()) === 2)
    expect(await page.locator('[data-cell="p.point"]').textContent()).toContain("×8")

    await page.getByLabel("Slide point.peak").press("ArrowRight")
    await until(async () => (await peak()) === 3, "the chart to change")
    await page.getByRole("status").getByText("9 computed").waitFor()
    expect(await cellsThat("computed")).toEqual(["p.point", "p.top"])
    expect(await cellsThat("cached")).toEqual(["p.base", "p.notes"])

    await page.getByLabel("point.peak", { exact: true }).fill("99")
    await page.keyboard.press("Enter")
    expect(await page.getByRole("alert").textContent()).toContain("8")
  })

  test("a sweep sorts, and the link to one of its results opens the same view", async () => {
    await page.getByRole("link", { name: "y", exact: true }).click()
    await until(async () => (await page.locator(".sweep td").first().textContent()) === "8")
    await page.locator(".sweep td a").first().click()
    const link = page.url()
    await page.goto("about:blank")
    await page.goto(link)
    await page.getByLabel("Result").getByText("spec peak: 2 → 3").waitFor()
    expect(await page.locator("tr.chosen td").first().textContent()).toBe("8")
  })

  test("the keyboard reaches the graph, the runs and the console", async () => {
    await page.goto(`${server.url}#cell=p.top`)
    await page.locator('[data-cell="p.top"]').focus()
    await page.keyboard.press("ArrowLeft")
    await page.locator('[aria-current]:focus:is([data-cell="p.point"], [data-cell="p.notes"])').waitFor()
    await page.keyboard.press("r")
    await until(async () => (await page.locator(".timeline a").count()) === 9)
    await page.keyboard.press("s")
    await page.getByLabel("Query", { exact: true }).fill("select count(*) * 111 as n from p.point")
    await page.keyboard.press("Control+Enter")
    await page.getByRole("cell", { name: "1776" }).waitFor()
  })

  test("stored text, SVG and HTML are shown, and run no script", async () => {
    await page.goto(`${server.url}#cell=p.notes`)
    await page.getByText("<b>plain</b>").waitFor()
    await page.getByRole("cell", { name: "<i>hello</i>" }).waitFor()
    await until(async () => (await page.getByAltText("picture").evaluate((image) => image.naturalWidth)) === 40)
    await page.frameLocator("iframe").getByText("stored").waitFor()
    const client = new Client(server.url)
    const { key } = (await client.instances("p.notes")).rows[0]!
    for (const name of ["picture", "report"]) {
      await page.goto(client.urlOf(key!, name))
      const seen = await page.evaluate(() => [document.documentElement.getAttribute("data-ran"), origin])
      expect(seen).toEqual([null, "null"])
    }
  })

  test("a page without a bundler can use /client.js, and one without the token is told so", async () => {
    await page.goto(new URL("/", server.url).href)
    expect(await page.getByRole("alert").textContent()).toContain("token")
    const ask = `import("/client.js").then(({ Client }) => new Client(${JSON.stringify(server.url)}).state())`
    expect(await page.evaluate(ask)).toMatchObject({ cell: "p.top" })
  })
})
