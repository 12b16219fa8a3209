// Runs the code in the docs. Each page gets a folder of its own, and its blocks are taken in order:
// - a block that names a file, in a first-line comment or as `file=…` after its language, is written there;
// - a `sh` block is run, and must succeed unless it is marked `fails`; one marked `setup` is covered by other tests;
// - a `text` block right after it lists lines that its output must contain, with … for anything.

import { expect, test } from "bun:test"
import { existsSync, readdirSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { needs } from "./support/needs.ts"
import { typeErrors } from "./support/tsc.ts"
import { REPO, Workspace } from "./support/workspace.ts"

const pages = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(REPO, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
]

function blocksOf(markdown) {
  return Array.from(markdown.matchAll(/^```(\w*) ?(.*)\n([\s\S]*?)^```$/gm), ([, language, info, code]) => ({
    language,
    info,
    code,
    file:
      /file=(\S+)/.exec(info)?.[1] ??
      (language === "sh" ? undefined : /^(?:\/\/|#|--) ([\w./-]+\.\w+)\n/.exec(code)?.[1]),
  }))
}

const squeezed = (text) => text.replace(/[ \t]+/g, " ")
const patternOf = (line) =>
  new RegExp(
    squeezed(line)
      .trim()
      .split("…")
      .map((part) => RegExp.escape(part))
      .join(".*"),
  )

async function follow(blocks) {
  using folder = new Workspace()
  const typeCheck = async () => {
    folder.write({
      "tsconfig.docs.json": JSON.stringify({ extends: join(REPO, "tsconfig.base.json"), files: [...sources] }),
    })
    expect(await typeErrors(folder.path("tsconfig.docs.json"))).toBe("")
  }
  const sources = new Set()
  for (const [index, { language, info, code, file }] of blocks.entries()) {
    if (language === "ts") expect(file, `this block names no file:\n${code}`).toBeString()
    if (sources.has(file)) await typeCheck()
    if (file) folder.write({ [file]: code })
    if (language === "ts") sources.add(file)
    if (language !== "sh" || info === "setup" || file) continue

    const { code: exit, stdout } = await folder.spawn(["bash", "-eo", "pipefail", "-c", `exec 2>&1\n${code}`]).exit
    expect(exit === 0, `${code}\n${stdout}`).toBe(info !== "fails")
    const next = blocks[index + 1]
    for (const line of next?.language === "text" && !next.file ? next.code.split("\n") : [])
      expect(squeezed(stdout)).toMatch(patternOf(line))
  }
  if (sources.size > 0) await typeCheck()
}

for (const page of pages) {
  const markdown = readFileSync(join(REPO, page), "utf8")
  const blocks = blocksOf(markdown)
  if (blocks.some(({ language, info }) => language === "ts" || (language === "sh" && info !== "setup"))) {
    const needed = /<!-- needs: (.*) -->/.exec(markdown)?.[1].split(" ") ?? []
    needs(needed, page, () => test("its code does what it says", () => follow(blocks), 240_000))
  }
}

test("every link between pages leads somewhere, and the README lists every page", () => {
  const linksOf = (page) =>
    Array.from(readFileSync(join(REPO, page), "utf8").matchAll(/\]\((?!https?:|#)([^)#]+)/g), ([, to]) =>
      join(dirname(page), to),
    )
  expect(pages.flatMap(linksOf).filter((path) => !existsSync(join(REPO, path)))).toEqual([])
  expect(linksOf("README.md")).toEqual(expect.arrayContaining(pages.slice(1)))
})
