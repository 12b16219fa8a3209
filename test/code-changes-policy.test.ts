import { expect, setDefaultTimeout, test } from "bun:test"
import { cpSync } from "node:fs"
import { Workspace } from "./support/workspace.ts"

setDefaultTimeout(120_000)

interface State {
  readonly factor: number
  readonly cell?: string
  readonly project?: string
  readonly config?: string
}

const VERSIONED = 'logicVersion: "1.0.0",'

function files({ factor, cell = VERSIONED, project = "", config = "" }: State): Record<string, string> {
  return {
    "helpers.ts": `export const scale = (n) => n * ${factor}\nexport const shift = (n) => n + 0`,
    "further.config.ts": `import { cell, defineConfig, project } from "@further/framework"
      import { scale, shift } from "./helpers.ts"
      const fit = cell({ name: "fit", ${cell} make: () => ({ value: shift(scale(10)) }) })
      export default defineConfig({ ${config} projects: [project({ name: "p", ${project} cells: [fit] })] })`,
  }
}

/** Puts the sources in this state, and runs the cell. */
async function run(workspace: Workspace, state: State) {
  workspace.write(files(state))
  const { code, stdout, stderr } = await workspace.further("run", "p.fit", "--json")
  const printed = code === 0 ? JSON.parse(stdout) : undefined
  const warned = stderr.includes("logicVersion is still")
  return { code, stderr, warned, computed: printed?.computed, value: printed?.results[0].recorded.value }
}

test("by default an edit to a versioned cell warns, names the function and both ways out, and keeps the result", async () => {
  using workspace = new Workspace()
  expect(await run(workspace, { factor: 1 })).toMatchObject({ computed: 1, value: 10, warned: false })
  const edited = await run(workspace, { factor: 2 })
  expect(edited).toMatchObject({ computed: 0, value: 10 })
  expect(edited.stderr).toContain("the code of p.fit changed (scale)")
  expect(edited.stderr).toContain("raise logicVersion")
  expect(edited.stderr).toContain("revision: 1")
  expect(await run(workspace, { factor: 2 })).toMatchObject({ computed: 0, warned: true })
  expect(await run(workspace, { factor: 1 })).toMatchObject({ computed: 0, value: 10, warned: false })
})

test("raising logicVersion computes again, and going back brings the old result", async () => {
  using workspace = new Workspace()
  await run(workspace, { factor: 1 })
  const raised = await run(workspace, { factor: 2, cell: 'logicVersion: "1.1.0",' })
  expect(raised).toMatchObject({ computed: 1, value: 20, warned: false })
  expect(await run(workspace, { factor: 1 })).toMatchObject({ computed: 0, value: 10, warned: false })
})

test.each(["warn", "error", "rerun"])("under %s, a revision vouches for one edit and not the next", async (policy) => {
  using workspace = new Workspace()
  const cell = `${VERSIONED} onCodeChange: "${policy}",`
  await run(workspace, { factor: 1, cell })
  const revised = { factor: 2, cell: `${cell} revision: 1,` }
  expect(await run(workspace, revised)).toMatchObject({ computed: 0, value: 10, warned: false })
  expect(await run(workspace, revised)).toMatchObject({ computed: 0, value: 10, warned: false })
  const next = await run(workspace, { ...revised, factor: 3 })
  if (policy === "rerun") expect(next).toMatchObject({ computed: 1, value: 30 })
  else expect(next.stderr).toContain("revision: 2")
})

test("error refuses to run until the edit is undone", async () => {
  using workspace = new Workspace()
  const cell = `${VERSIONED} onCodeChange: "error",`
  await run(workspace, { factor: 1, cell })
  const refused = await run(workspace, { factor: 2, cell })
  expect(refused).toMatchObject({ code: 2, warned: true })
  expect(refused.stderr).toContain("(scale)")
  expect(await run(workspace, { factor: 1, cell })).toMatchObject({ computed: 0, value: 10, warned: false })
})

test.each([
  ["under rerun", `${VERSIONED} onCodeChange: "rerun",`],
  ["without a logicVersion", ""],
])("%s an edit computes again, and undoing it brings the old result back", async (_, cell) => {
  using workspace = new Workspace()
  await run(workspace, { factor: 1, cell })
  expect(await run(workspace, { factor: 2, cell })).toMatchObject({ computed: 1, value: 20, warned: false })
  expect(await run(workspace, { factor: 1, cell })).toMatchObject({ computed: 0, value: 10, warned: false })
  expect(await run(workspace, { factor: 2, cell })).toMatchObject({ computed: 0, value: 20, warned: false })
})

const IGNORE = 'onCodeChange: "ignore",'
const ERROR = 'onCodeChange: "error",'

test.each([
  ["the config", { config: IGNORE }],
  ["the project, over the config", { project: IGNORE, config: ERROR }],
  ["the cell, over the project", { cell: VERSIONED + IGNORE, project: ERROR }],
])("ignore keeps the result in silence when set in %s", async (_, settings) => {
  using workspace = new Workspace()
  await run(workspace, { factor: 1, ...settings })
  expect(await run(workspace, { factor: 2, ...settings })).toMatchObject({ computed: 0, value: 10, warned: false })
})

test("ignore does not apply to a cell whose code is its version", async () => {
  using workspace = new Workspace()
  await run(workspace, { factor: 1, cell: "", config: IGNORE })
  expect(await run(workspace, { factor: 2, cell: "", config: IGNORE })).toMatchObject({ computed: 1, value: 20 })
})

test("a project that is moved keeps its results", async () => {
  using here = new Workspace()
  using there = new Workspace()
  await run(here, { factor: 1, cell: "" })
  cpSync(here.path(".further"), there.path(".further"), { recursive: true })
  expect(await run(there, { factor: 1, cell: "" })).toMatchObject({ computed: 0, value: 10 })
})

test("constants tell apart values that are not in the source", async () => {
  using workspace = new Workspace({
    "further.config.ts": `import { cell, defineConfig, project } from "@further/framework"
      const site = process.env.SITE
      const fit = cell({ name: "fit", constants: { site }, make: () => ({ site }) })
      export default defineConfig({ projects: [project({ name: "p", cells: [fit] })] })`,
  })
  for (const [SITE, computed] of [
    ["a", 1],
    ["b", 1],
    ["a", 0],
  ] as const) {
    const { stdout } = await workspace.start(["run", "p.fit", "--json"], { SITE }).exit
    expect(JSON.parse(stdout)).toMatchObject({ computed, results: [{ recorded: { site: SITE } }] })
  }
})
