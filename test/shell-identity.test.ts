import { expect, test } from "bun:test"
import { chmodSync, readFileSync } from "node:fs"
import { cell } from "@further/framework"
import { shellCell } from "@further/framework/shell"
import { refusal, rigOf } from "./support/rig.ts"
import { typeErrors } from "./support/tsc.ts"
import { REPO, Workspace } from "./support/workspace.ts"

const configOf = (cells: string) => `
import { cell, defineConfig, project } from "@further/framework"
import { sh, shellCell } from "@further/framework/shell"
${cells}
export default defineConfig({ projects: [project({ name: "p", cells: [top] })] })`

async function computed(folder: Workspace, env = {}, ...flags: string[]) {
  const { code, stdout, stderr } = await folder.start(["run", "top", "--json", ...flags], env).exit
  if (code !== 0) throw new Error(stderr)
  return JSON.parse(stdout).computed
}

test.each(["", 'logicVersion: "1.0.0",'])(
  "an edit to a callback, or to what it uses, runs the cell again %s",
  async (version) => {
    let source = configOf(`
      const WORD = "one"
      const text = () => "first"
      const make = (flag) => shellCell({
        name: "top", ${version}
        inputs: () => ({ in: text() }),
        command: () => sh\`echo \${flag} \${WORD}; cat in\`,
      })
      const top = make("-n")`)
    using folder = new Workspace({ "further.config.ts": source })
    const counts = [await computed(folder)]
    for (const [before, after] of [
      ["const top", "/* note */ const top"],
      ["cat in", "cat in in"],
      ['"one"', '"two"'],
      ["first", "second"],
      ['"-n"', '"-e"'],
    ]) {
      source = source.replace(before, after)
      folder.write({ "further.config.ts": source })
      counts.push(await computed(folder))
    }
    expect(counts).toEqual([1, 0, 1, 1, 1, 1])
  },
  120_000,
)

test("text, literals, files, variables and the wrapper are identity by value, and secrets are not", async () => {
  using folder = new Workspace({
    "lib/a.sh": "true",
    "further.config.ts": configOf(`
      const { TEXT = "true", LITERAL = "", WRAP = "A=1", OUT = "in", EXTRA = "" } = process.env
      const top = shellCell({
        name: "top", logicVersion: "1.0.0", onCodeChange: "ignore", command: TEXT, inputs: { in: LITERAL }, files: ["lib"],
        wrapper: ["env", WRAP], env: ["DECLARED"], secrets: ["TOKEN"], outputs: { out: OUT }, constants: () => EXTRA,
      })`),
  })
  const run = (env = {}) => computed(folder, { TOKEN: "first-token", ...env })
  expect([await run(), await run({ TOKEN: "second-token", OTHER: "x" })]).toEqual([1, 0])
  const changes = [
    { TEXT: ":" },
    { LITERAL: "x" },
    { WRAP: "A=2" },
    { OUT: "lib/a.sh" },
    { EXTRA: "x" },
    { DECLARED: "" },
    { DECLARED: "declared-value" },
  ]
  for (const change of changes) expect([change, await run(change)]).toEqual([change, 1])
  for (const [files, count] of [
    [{ "lib/a.sh": ":" }, 1],
    [{ "lib/a.sh": "true", "lib/__pycache__/x": "" }, 0],
    [{ "lib/b.sh": "" }, 1],
  ]) {
    folder.write(files)
    expect([files, await run()]).toEqual([files, count])
  }
  const stored = [...new Bun.Glob(".further/**").scanSync({ cwd: folder.dir, dot: true, absolute: true })]
  const bytes = stored.map((path) => readFileSync(path, "latin1")).join("")
  expect(["DECLARED", "declared-value", "first-token"].map((text) => bytes.includes(text))).toEqual([
    true,
    false,
    false,
  ])
}, 120_000)

test("a wrapper that is a file of the project is identity", async () => {
  using folder = new Workspace({
    "tools/wrap": '#!/bin/sh\nexec "$@"',
    "further.config.ts": configOf('const top = shellCell({ name: "top", wrapper: ["tools/wrap"], command: "echo 1" })'),
  })
  chmodSync(folder.path("tools/wrap"), 0o755)
  expect([await computed(folder), await computed(folder)]).toEqual([1, 0])
  folder.write({ "tools/wrap": '#!/bin/sh\nexec env "$@"' })
  expect(await computed(folder, {}, "--mode", "processes")).toBe(1)
}, 120_000)

test("a script edited between keying and running is not stored under the old key", async () => {
  using folder = new Workspace({ "run.sh": "echo old" })
  const editor = cell({
    name: "editor",
    make: () => {
      folder.write({ "run.sh": "echo new" })
      return {}
    },
  })
  const top = shellCell({ name: "top", requires: { editor }, files: [folder.path("run.sh")], command: "sh run.sh" })
  await using rig = await rigOf({ cells: [top] })
  const printed = async () => (await (await rig.call(top)).get("stdout")).text()
  expect((await refusal(printed())).message).toContain("run.sh is not as it was")
  expect(await printed()).toBe("new\n")
  folder.write({ "run.sh": "echo old" })
  expect(await printed()).toBe("old\n")
})

test("specs, dependencies and outputs are typed", async () => {
  using folder = new Workspace({
    "tsconfig.json": JSON.stringify({ extends: `${REPO}/tsconfig.base.json`, include: ["*.ts"] }),
    "cells.ts": `
      import { cell, type StoredFile, type StoredFolder, vary } from "@further/framework"
      import { scriptCell, sh, shellCell } from "@further/framework/shell"
      import type { Table } from "apache-arrow"
      import { z } from "zod"
      const one = shellCell({
        name: "one", specs: { k: z.number() },
        // @ts-expect-error
        command: ({ specs }) => sh\`echo \${specs.kk}\`,
        outputs: { f: "f", d: "d/", t: { table: "t" }, j: { json: "j", schema: z.number() } },
      })
      // @ts-expect-error
      shellCell({ name: "spliced", command: () => "echo" })
      scriptCell({
        name: "two", script: "x.py", requires: { one }, calls: () => ({ one: { k: vary([1, 2]) } }),
        inputs: ({ deps }) => ({ x: deps.one[0]!.get("f") satisfies Promise<StoredFile> }),
      })
      cell({ name: "three", requires: { one }, make: async ({ deps: { one } }) => {
        // @ts-expect-error
        one.get("absent")
        // @ts-expect-error
        const text: string = await one.get("j")
        const all: [StoredFile, StoredFolder, Table, number] =
          await Promise.all([one.get("stdout"), one.get("d"), one.get("t"), one.get("j")])
        return { all, text }
      } })`,
  })
  expect(await typeErrors(folder.dir)).toBe("")
}, 120_000)
