import { expect, setDefaultTimeout, test } from "bun:test"
import { cell } from "../../../src/index.ts"
import { Workspace } from "../../../test/support/workspace.ts"
import { definingFile, type Fingerprint, fingerprints } from "../src/internal.ts"
import { bun, PRELUDE, probe } from "./probe.ts"

setDefaultTimeout(60_000)

const IMPORT = 'import { cell } from "@further/framework"\n'
const FILES = {
  "index.ts": `${IMPORT}import { keepHeavy } from "./helpers.ts"
    import data from "./data.json"
    const THRESHOLD = 3000, seen = new Set<string>()
    seen.add(\`a\${1n}\`)
    class Model { constructor(private k = /a/g) {} async *fit(...rows) { for (const row of rows) yield row?.mass ?? null } }
    const scaled = (name: string, k: number) => cell({ name, make: () => ({ k, model: new Model(), seen, data }) })
    export const subjects = [cell({ name: "clean", make: () => ({ rows: keepHeavy([], THRESHOLD) }) }), scaled("b", 2)]`,
  "helpers.ts":
    "const THRESHOLD = 1\nexport function keepHeavy(rows, least) { return rows.filter((row) => row > least + THRESHOLD) }",
  "data.json": '{ "a": [1, "b"] }',
}
const inProcess = (...cells: Parameters<typeof fingerprints>[0]) =>
  fingerprints(cells, { cacheDir: "/nonexistent", readOnly: true })

// If these change, every user's unversioned results are computed again.
test("reference fingerprints", async () => {
  using workspace = new Workspace(FILES)
  expect((await probe(workspace)).prints).toMatchInlineSnapshot(`
    [
      {
        "hash": "0ba397d2bb497db16ba4d1bf921648e6ac8bcf812126078999637e37cfb8fc50",
        "parts": {
          "THRESHOLD (helpers.ts)": "8607e7589eec",
          "THRESHOLD (index.ts)": "e9b091f0d1d1",
          "definition": "39d02b42938b",
          "keepHeavy": "8a54af2681d1",
          "make": "a8c86d26d9a9",
        },
      },
      {
        "hash": "fee60500cf2360d4ecc039f30b66cc972be847b5c100536e26074d6ea905407b",
        "parts": {
          "Model": "1a743c798abe",
          "data.json": "c1242a50c80a",
          "definition": "39d02b42938b",
          "k": "32cb4056e87c",
          "make": "60d455d340e8",
          "module set-up": "5feceb66ffc8",
          "name": "277d25bb20ae",
          "seen": "d5ef65cee62c",
        },
      },
    ]
  `)
})

test("only the part that was edited changes", async () => {
  using workspace = new Workspace(FILES)
  const [before] = (await probe(workspace)).prints
  workspace.write({ "helpers.ts": FILES["helpers.ts"].replace("row >", "row >=") })
  const [after] = (await probe(workspace)).prints
  expect(Object.keys(after!.parts).filter((name) => after!.parts[name] !== before!.parts[name])).toEqual(["keepHeavy"])
})

test("a cell's fingerprint does not depend on the script that imports it, nor on the other cells asked for", async () => {
  using workspace = new Workspace({
    ...FILES,
    "script.ts": `${PRELUDE}import { subjects } from "./index.ts"
      const shown = subjects.map((one) => print([one])[0]); console.log(JSON.stringify(shown))`,
  })
  expect(await bun<Fingerprint[]>(workspace, "script.ts")).toEqual((await probe(workspace)).prints)
})

test("cells that a test builds twice agree, though it resets and reads what they close over", () => {
  const ran: string[] = []
  const build = (k: number) => cell({ name: "a", make: () => ({ k, count: ran.push("a") }) })
  const [first] = inProcess(build(1))
  ran.length = 0
  expect(ran).toEqual([])
  const [second, other] = inProcess(build(1), build(2))
  expect(second).toEqual(first!)
  expect(other!.hash).not.toBe(first!.hash)
})

test("so do those of a factory that is handed the test's state", () => {
  const build = (state: { fail: boolean }, { ran }: { ran: string[] }, k: number) =>
    cell({ name: "a", make: () => ({ k, fail: state.fail, count: ran.push("a") }) })
  const [state, ran, k] = [{ fail: true }, ["a"], 1]
  const [first] = inProcess(build(state, { ran }, k))
  state.fail = false
  expect(ran.splice(0)).toEqual(["a"])
  expect(inProcess(build(state, { ran }, k))).toEqual([first!])
})

test("a factory gives the same fingerprint before and after it is optimised", () => {
  const made = (name: string) => cell({ name, make: () => ({ name }) })
  const cells = Array.from({ length: 20_000 }, (_, index) => made(`c${index}`))
  expect(new Set(inProcess(...cells).map(({ hash }) => hash)).size).toBe(1)
})

test("a long chain of helpers does not overflow the stack", async () => {
  const helpers = Array.from({ length: 10_000 }, (_, n) => `const f${n + 1} = () => f${n}()\n`).join("")
  using workspace = new Workspace({
    "index.ts": `${IMPORT}const f0 = () => 1\n${helpers}export const subjects = [cell({ name: "a", make: f10000 })]`,
  })
  const { prints } = await probe(workspace, "--read-only")
  expect(prints[0]!.parts).toHaveProperty("f0")
  // Bun takes a file this large from its own cache the second time.
  expect((await probe(workspace)).prints).toEqual(prints)
})

test("a file that does not parse spoils only the fingerprints that reach it", async () => {
  using workspace = new Workspace({
    "index.ts": `${IMPORT}export const subjects = [
      cell({ name: "a", make: () => ({}) }), cell({ name: "b", make: () => import("./broken.ts") })]`,
    "broken.ts": "export const = (",
  })
  const [first, second] = [(await probe(workspace)).prints, (await probe(workspace)).prints]
  expect(second[0]).toEqual(first[0]!)
  expect(second[1]!.hash).not.toBe(first[1]!.hash)
})

const script = (k: number, value: number) =>
  `${PRELUDE}${IMPORT}const k = ${k}; console.log(JSON.stringify(print([cell({ name: "a", make: () => ({ k, v: ${value} }) })])[0]))`

test("code given to bun -e is read like a file", async () => {
  using workspace = new Workspace({ "same.ts": script(1, 1) })
  const print = await bun(workspace, "-e", script(1, 1))
  expect(await bun(workspace, "same.ts")).toEqual(print)
  expect(await bun(workspace, "-e", script(2, 1))).not.toEqual(print)
})

test("with no source to read, the text of make stands in", async () => {
  using workspace = new Workspace({ "1.ts": script(1, 1), "2.ts": script(1, 2) })
  const piped = async (file: string) => JSON.parse((await workspace.spawn(["sh", "-c", `bun - < ${file}`]).exit).stdout)
  expect(await piped("1.ts")).toEqual(await piped("1.ts"))
  expect(await piped("2.ts")).not.toEqual(await piped("1.ts"))
})

test("a factory's argument that cannot be read makes the fingerprint unshareable", async () => {
  using workspace = new Workspace({
    "made.ts": `${IMPORT}export function made(k) { return { one: cell({ name: "a", make: () => ({ k }) }) } }`,
    "in.ts": `${PRELUDE}import { made } from "./made.ts"; console.log(print([made(1).one])[0].hash)`,
  })
  const piped = async () => (await workspace.spawn(["sh", "-c", "bun - < in.ts"]).exit).stdout
  expect(await piped()).not.toBe(await piped())
})

test("folders may have spaces, brackets and accents in their names", async () => {
  const folder = "my (old) données: 1"
  using plain = new Workspace(FILES)
  using odd = new Workspace({
    ...Object.fromEntries(Object.entries(FILES).map(([name, text]) => [`${folder}/${name}`, text])),
    "index.ts": `export * from "./${folder}/index.ts"`,
  })
  expect(await probe(odd)).toEqual(await probe(plain))
})

test("the defining file is the first outside Further's own sources", () => {
  expect(definingFile(cell({ name: "a", make: () => ({}) }).site)).toBe(import.meta.path)
  expect(definingFile(Object.assign(new Error(), { stack: "Error" }))).toBeUndefined()
})
