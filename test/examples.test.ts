import { expect, test } from "bun:test"
import { cpSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { REPO, Workspace } from "./support/workspace.ts"

function copyOf(example) {
  const folder = new Workspace()
  cpSync(join(REPO, "examples", example), folder.path(`examples/${example}`), {
    recursive: true,
    filter: (path) => !path.endsWith(".further"),
  })
  const run = (...args) => folder.json("run", ...args, "--config", `examples/${example}`)
  return Object.assign(folder, { run })
}

test.each([
  "consortium/further.config.ts",
  "mcmc/further.config.ts",
  "polyglot/further.config.ts",
  "narrowing/README.md",
])(
  "the first command that %s gives works in a clone",
  (file) => {
    const path = join(REPO, "examples", file)
    const [, program, call] = /^(?:\/\/ {3})?((?:bun )?\S+) run (.*)/m.exec(readFileSync(path, "utf8"))
    // `plan` takes the same call, and leaves no store in the checkout.
    const { stdout, stderr } = Bun.spawnSync(`${program} plan ${call}`.split(" "), { cwd: dirname(path) })
    expect(`${stdout}${stderr}`).toMatch(/\d+ cached/)
  },
  30_000,
)

test("the penguins demo runs cold, cached and changed, and finds the figures computed independently", async () => {
  using folder = copyOf("penguins")
  const { code, stdout, stderr } = await folder.spawn([process.execPath, "examples/penguins/demo.ts"]).exit
  expect([code, stderr.match(/\d+ computed, \d+ cached/g)]).toEqual([
    0,
    ["15 computed, 0 cached", "0 computed, 1 cached", "5 computed, 12 cached"],
  ])
  expect(stdout).toContain("Adelie 3700.66 g, Chinstrap 3733.09 g, Gentoo 5076.02 g")
  expect(stdout).toContain("slope 49.6856, intercept -5780.83, R² 0.7590")
  expect((await folder.run("clean")).results[0].recorded.count).toBe(342)

  const errors = (await folder.run("fit", "--vary", "k=1..12")).results.map(({ recorded }) => recorded.error)
  const { k, error } = (await folder.run("best", "maxK=12")).results[0].recorded
  expect([k, error < 0.03]).toEqual([errors.indexOf(Math.min(...errors)) + 1, true])
  expect(stdout.split("5. The history")[1]).toMatch(new RegExp(`\\b${k}\\W+${error.toFixed(4)}`))
}, 120_000)

test("the consortium translates its vocabulary, uses two regimes at once and compares with an archived version", async () => {
  using folder = copyOf("consortium")
  const { recorded } = (await folder.run("study.compare", "patient=Grace")).results[0]
  expect(recorded.readings).toEqual([20, 2000])
  // The level is 50, and the old method is pulled up by the tenth of readings that spike by 40.
  expect([recorded.screened, recorded.validated, recorded.byOldMethod].map(Math.round)).toEqual([50, 50, 54])

  const all = await folder.run("study.overview", "--vary", "patient=Ada,Grace")
  expect([all.computed, all.results[0].recorded.levels]).toEqual([
    10,
    { Ada: expect.closeTo(30, 0), Grace: recorded.validated },
  ])
  const untrimmed = (await folder.run("study.compare", "patient=Grace", "keepPercent=100")).results[0].recorded
  expect(untrimmed.validated).toBeCloseTo(untrimmed.byOldMethod, 8)
}, 60_000)

test("the sampler finds Beta(15, 7), and goes on from where it stopped", async () => {
  using folder = copyOf("mcmc")
  expect((await folder.run("posterior")).results[0].recorded.draws).toBe(36_000)
  const { recorded } = (await folder.run("posterior", "--increments", "more:31")).results[0]
  expect(recorded).toMatchObject({
    draws: 160_000,
    mean: expect.closeTo(15 / 22, 2),
    sd: expect.closeTo(Math.sqrt(105 / (484 * 23)), 2),
  })
  expect((await folder.run("posterior", "--increments", "41")).computed).toBe(0)
}, 60_000)
