import { expect, setDefaultTimeout, test } from "bun:test"
import { Workspace } from "../../../test/support/workspace.ts"
import { bun, PRELUDE, probe } from "./probe.ts"

setDefaultTimeout(60_000)

const helper = (k: number) => `export const k = ${k}`
const FILES = {
  "index.ts": `import { cell } from "@further/framework"
    import { k } from "./helper.ts"
    await globalThis.meanwhile?.()
    export const made = () => cell({ name: "a", make: () => ({ k }) })
    export const subjects = [made()]`,
  "helper.ts": helper(1),
}
// File times move in steps of some milliseconds.
const EDIT = `await Bun.sleep(30); await Bun.write("helper.ts", "${helper(2)}")`
const LOAD = 'await importSource(process.cwd() + "/index.ts")'

/** What a script prints, and the fingerprints that honest processes give for the helper's two states. */
async function observe(script: string, files: Record<string, string> = FILES) {
  using workspace = new Workspace({ ...files, "script.ts": PRELUDE + script })
  const hash = async () => (await probe(workspace)).prints[0]!.hash
  const old = await hash()
  const seen = await bun<{ hash: string }[]>(workspace, "script.ts")
  workspace.write({ "helper.ts": helper(2) })
  const edited = await hash()
  expect(edited).not.toBe(old)
  return seen.map(({ hash }) => (hash === old ? "old" : hash === edited ? "edited" : "unshareable"))
}

test.each([
  ["a static import", `import { subjects } from "./index.ts"; ${EDIT}`],
  ["a dynamic import", `const { subjects } = await import("./index.ts"); ${EDIT}`],
  [
    "the import, while the module still loads",
    `globalThis.meanwhile = async () => { ${EDIT} }; const { subjects } = ${LOAD}`,
  ],
  ["the import, by deleting it", `const { subjects } = ${LOAD}; await Bun.file("helper.ts").delete()`],
])("old code is never described by a file changed after %s", async (_, script) => {
  expect(await observe(`${script}; console.log(JSON.stringify(print(subjects)))`)).toEqual(["unshareable"])
})

test("a cell keeps the fingerprint it had before an edit, and one defined after gets its own", async () => {
  const script = `const { subjects, made } = ${LOAD}; const [first] = print(subjects); ${EDIT}
    console.log(JSON.stringify([first, ...print([...subjects, made()])]))`
  expect(await observe(script)).toEqual(["old", "old", "unshareable"])
})

test.each([LOAD, 'await import("./index.ts")'])("a file written before %s is trusted", async (load) => {
  const script = `${EDIT}; const { subjects } = ${load}; console.log(JSON.stringify(print(subjects)))`
  expect(await observe(script)).toEqual(["edited"])
})

test("a module that make has yet to import is not described by its old text", async () => {
  const lazy = `import { cell } from "@further/framework"
    export const subjects = [cell({ name: "a", make: async () => ({ k: (await import("./helper.ts")).k }) })]`
  const script = `const { subjects } = ${LOAD}; const [first] = print(subjects); ${EDIT}
    console.log(JSON.stringify([first, ...print(subjects)]))`
  expect(await observe(script, { ...FILES, "index.ts": lazy })).toEqual(["old", "unshareable"])
})
