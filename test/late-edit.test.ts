import { expect, test } from "bun:test"
import { Workspace } from "./support/workspace.ts"

const config = (version) => `import { cell, defineConfig, project } from "@further/framework"
const one = cell({ name: "one", ${version} make: () => ({ n: 1 }) })
export default defineConfig({ projects: [project({ name: "p", cells: [one] })] })
`
const PROGRAM = `import { appendFileSync } from "node:fs"
import { openSession } from "@further/framework"
await using session = await openSession()
await Bun.sleep(30)
appendFileSync("further.config.ts", "// edited")
await session.call("one")
`

test("a config edited after it loaded gives a warning, and results that no other process uses", async () => {
  using folder = new Workspace({ "further.config.ts": config(""), "program.ts": PROGRAM })
  expect((await folder.spawn([process.execPath, "program.ts"]).exit).stderr).toContain("was edited after it was loaded")
  expect((await folder.json("run", "one")).computed).toBe(1)
})

test("for a versioned cell, such a run leaves no false warning behind", async () => {
  using folder = new Workspace({ "further.config.ts": config('logicVersion: "1",'), "program.ts": PROGRAM })
  await folder.spawn([process.execPath, "program.ts"]).exit
  const { stdout, stderr } = await folder.further("run", "one", "--json")
  expect([JSON.parse(stdout).computed, stderr.includes("warning")]).toEqual([0, false])
})
