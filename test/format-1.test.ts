import { expect, test } from "bun:test"
import { cpSync, rmSync } from "node:fs"
import { Workspace } from "./support/workspace.ts"

test.each(["store", "bundle"])("a %s of format 1 opens whole, and every result is a hit", async (kind) => {
  using folder = new Workspace()
  cpSync(`${import.meta.dir}/format-1`, folder.dir, { recursive: true })
  if (kind === "bundle") {
    rmSync(folder.path("store"), { recursive: true })
    await folder.json("import", "all.bundle")
  }
  const recorded = { late: 6, odd: { big: { $bigint: "5" }, when: { $date: "1970-01-01T00:00:00.000Z" } } }
  expect(await folder.json("run", "all")).toMatchObject({ computed: 0, results: [{ recorded }] })
  const printed = []
  for (const name of ["large", "rows", "note", "notes/note.txt"]) printed.push(await folder.further("get", "all", name))
  expect(printed.map(({ stdout }) => stdout.replaceAll("\r", ""))).toEqual([
    "\x07".repeat(17_000),
    "a,b\n1.5,x\n",
    "kept",
    "kept",
  ])
  expect(printed.map(({ stderr }) => stderr).join("")).toBe("")
  expect((await folder.further("verify")).code).toBe(0)
})
