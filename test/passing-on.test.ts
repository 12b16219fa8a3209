import { expect, test } from "bun:test"
import { rmSync } from "node:fs"
import { configOf } from "./support/live.ts"
import { Workspace } from "./support/workspace.ts"

const CONFIG = configOf(
  `import { mkdirSync, writeFileSync } from "node:fs"
const source = cell({ name: "source", make: ({ scratch }) => {
  const dir = scratch()
  mkdirSync(dir + "/empty")
  writeFileSync(dir + "/run.sh", "#".repeat(20000), { mode: 0o755 })
  return { one: file(dir + "/run.sh"), all: folder(dir) }
} })
const relay = cell({ name: "relay", requires: { source }, make: async ({ deps }) => {
  const all = await deps.source.get("all")
  return { one: await deps.source.get("one"), all, member: await all.file("run.sh") }
} })
const late = cell({ name: "late", requires: { source }, make: async ({ deps }) => ({ all: await deps.source.get("all") }) })
const nested = cell({ name: "nested", requires: { source }, make: async ({ deps }) => ({ list: [{ one: await deps.source.get("one") }] }) })`,
  "source, relay, late, nested",
)

test.each(["inline", "processes"])(
  "%s: a dependency's file or folder can be contributed as it is",
  async (mode) => {
    using folder = new Workspace({ "further.config.ts": CONFIG })
    const blobsOf = async (cell: string) => (await folder.json("run", cell, "--mode", mode)).results[0].blobs
    const { one, all } = await blobsOf("source")
    expect(await blobsOf("relay")).toEqual({ one, all, member: one })
    // The folder's files are first read once make has returned, and must be repaired then too.
    rmSync(folder.path(`.further/blobs/${one.hash.slice(0, 2)}`), { recursive: true })
    expect(await blobsOf("late")).toEqual({ all })
    expect(await folder.json("verify")).toMatchObject({ ok: true })
  },
  60_000,
)

test("one within other data is refused as what it is", async () => {
  using folder = new Workspace({ "further.config.ts": CONFIG })
  expect((await folder.further("run", "nested")).stderr).toContain(
    '"list" holds a stored file or folder within other data',
  )
}, 60_000)
