import { expect, setDefaultTimeout, test } from "bun:test"
import { existsSync, readdirSync, readFileSync } from "node:fs"
import { Workspace } from "../../../test/support/workspace.ts"
import { bun, PRELUDE, probe } from "./probe.ts"

setDefaultTimeout(60_000)

const FILES = {
  "index.ts": `import { cell } from "@further/framework"
    import { k } from "./lib"
    export const subjects = [cell({ name: "a", make: () => ({ k }) })]`,
  "lib/index.ts": "export const k = 1",
}
const entries = (workspace: Workspace) => readdirSync(workspace.path("cache/fingerprints"))

test("an unchanged project never loads the parser, even when its files were written again", async () => {
  using workspace = new Workspace(FILES)
  const { prints, parsed } = await probe(workspace)
  expect(parsed).toBe(true)
  workspace.write(FILES)
  expect(await probe(workspace)).toEqual({ prints, parsed: false })
})

test("a new file that takes over an import is noticed", async () => {
  using workspace = new Workspace(FILES)
  const before = await probe(workspace)
  workspace.write({ "lib.ts": "export const k = 2" })
  expect((await probe(workspace)).prints).not.toEqual(before.prints)
})

test.each([
  ["emptied", () => ""],
  ["cut short", (text: string) => text.slice(0, -9)],
  ["altered", (text: string) => text.replace(/"hash":"./, '"hash":"x')],
  ["of another format", (text: string) => text.replace(/-\d+ /, "-0 ")],
])("an entry that is %s is made again", async (_, damage) => {
  using workspace = new Workspace(FILES)
  const first = await probe(workspace)
  const name = `cache/fingerprints/${entries(workspace)[0]}`
  workspace.write({ [name]: damage(readFileSync(workspace.path(name), "utf8")) })
  expect(await probe(workspace)).toEqual(first)
  expect((await probe(workspace)).parsed).toBe(false)
})

test("reading only writes nothing, and a cache that cannot be written does no harm", async () => {
  using workspace = new Workspace(FILES)
  const first = await probe(workspace, "--read-only")
  expect(existsSync(workspace.path("cache"))).toBe(false)
  workspace.write({ cache: "a file in the folder's place" })
  expect(await probe(workspace)).toEqual(first)
})

test("the cache does not grow without end", async () => {
  using workspace = new Workspace({
    ...FILES,
    "many.ts": `${PRELUDE}import { cell } from "@further/framework"
      ${'print([cell({ name: "a", make: () => ({}) })])\n'.repeat(50)}console.log(0)`,
  })
  await bun(workspace, "many.ts")
  expect(entries(workspace)).toHaveLength(32)
})
