import { afterAll, expect, test } from "bun:test"
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { typeErrors } from "./support/tsc.ts"
import { REPO } from "./support/workspace.ts"

const scratch = mkdtempSync(join(tmpdir(), "further-packaging-"))
afterAll(() => rmSync(scratch, { recursive: true, force: true }), 120_000)

function sh(cwd, ...command) {
  const env = { ...process.env, PATH: `${dirname(process.execPath)}:${process.env.PATH}` }
  const { success, stdout, stderr } = Bun.spawnSync(command, { cwd, env })
  if (!success) throw new Error(`${command.join(" ")} failed:\n${stdout}${stderr}`)
  return stdout.toString().trim()
}

const manifestOf = (folder) => JSON.parse(readFileSync(join(REPO, folder, "package.json"), "utf8"))
const packed = new Map()
const pack = (folder) =>
  packed.getOrInsertComputed(folder, () =>
    sh(join(REPO, folder), "bun", "pm", "pack", "--quiet", "--destination", scratch),
  )

function emptyFolder() {
  return mkdtempSync(join(scratch, "app-"))
}

function gitUrl() {
  const copy = join(scratch, "repository")
  const files = sh(REPO, "git", "ls-files", "--cached", "--others", "--exclude-standard").split("\n")
  for (const file of files.filter((name) => existsSync(join(REPO, name)))) {
    mkdirSync(dirname(join(copy, file)), { recursive: true })
    cpSync(join(REPO, file), join(copy, file))
  }
  for (const args of [
    ["init"],
    ["add", "."],
    ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "Copy"],
  ])
    sh(copy, "git", ...args)
  return `git+file://${copy}`
}

const NEED_POSTGRES = {
  storePg: `import { cell, defineConfig, project } from "@further/framework"
import { storePg } from "@further/framework/store-pg"
const rows = cell({ name: "rows", make: () => ({}) })
export default defineConfig({ projects: [project({ name: "p", cells: [rows] })], plugins: [storePg({ url: "postgres://127.0.0.1:1/none" })] })`,
  postgresResource: `import { defineConfig, project } from "@further/framework"
import { postgresResource } from "@further/framework/resource-sql"
const rows = postgresResource({ name: "rows", url: "postgres://127.0.0.1:1/none", query: "select 1", releaseQuery: "select 1" })
export default defineConfig({ projects: [project({ name: "p", cells: [rows] })] })`,
}

test.each([
  ["the packed root tarball", () => pack(".")],
  ["a git URL", gitUrl],
])(
  "in an empty folder, %s gives a working init and run, and every subpath",
  async (_, source) => {
    const app = emptyFolder()
    sh(app, "bun", "add", source())
    expect(sh(app, "bun", "further", "init")).toContain("bun add --dev typescript @types/bun")
    const run = () => JSON.parse(sh(app, "bun", "further", "run", "demo.best", "--json"))
    expect([run().computed, run().computed]).toEqual([6, 0])
    expect(JSON.parse(sh(app, "bun", "further", "sql", "select max(width) as n from demo.smooth", "--json"))).toEqual([
      { n: 4 },
    ])

    const { exports, peerDependencies = {} } = manifestOf(".")
    expect(Object.keys(peerDependencies).filter((peer) => existsSync(join(app, "node_modules", peer)))).toEqual([])
    for (const [name, config] of Object.entries(NEED_POSTGRES)) {
      writeFileSync(join(app, `${name}.config.ts`), config)
      expect(() => sh(app, "bun", "further", "run", "rows", "--config", `${name}.config.ts`)).toThrow(
        new RegExp(`${name} needs the package postgres\\s+run .bun add postgres`),
      )
    }
    sh(app, "bun", "add", ...Object.entries(peerDependencies).map((peer) => peer.join("@")))
    writeFileSync(
      join(app, "all.ts"),
      Object.keys(exports)
        .map((subpath) => `import "@further/framework${subpath.slice(1)}"`)
        .join("\n"),
    )
    sh(app, "bun", "all.ts")

    // The package ships its source, so a user's type checker reads it, under init's tsconfig.
    const { devDependencies } = manifestOf(".")
    sh(app, "bun", "add", "--dev", `@types/bun@${devDependencies["@types/bun"]}`)
    expect(await typeErrors(app)).toBe("")
  },
  300_000,
)

const folders = [...new Bun.Glob("{packages,plugins}/*/package.json").scanSync(REPO)].map(dirname).sort()

/** An app with just these packages. Their siblings come from tarballs too, as they would from a registry. */
function appWith(wanted) {
  const app = emptyFolder()
  const overrides = Object.fromEntries(folders.map((folder) => [manifestOf(folder).name, pack(folder)]))
  const dependencies = Object.fromEntries(wanted.map((name) => [name, overrides[name]]))
  writeFileSync(join(app, "package.json"), JSON.stringify({ type: "module", dependencies, overrides }))
  sh(app, "bun", "install")
  return app
}

test.each(folders)(
  "%s packs, installs alone and loads",
  (folder) => {
    const { name, exports } = manifestOf(folder)
    const entry = "." in exports ? name : `${name}/internal`
    const app = appWith([name])
    writeFileSync(join(app, "main.ts"), `console.log(Object.keys(await import("${entry}")).length)`)
    expect(Number(sh(app, "bun", "main.ts"))).toBeGreaterThan(0)
  },
  120_000,
)

test("the core and the embedded store work alone, and bring no database or container driver", () => {
  const app = appWith(["cell", "session", "store-fs", "exec-local"].map((name) => `@further/${name}`))
  writeFileSync(
    join(app, "main.ts"),
    `import { cell, project } from "@further/cell"
import { execLocal } from "@further/exec-local"
import { openSession } from "@further/session"
import { storeFs } from "@further/store-fs"
const answer = cell({ name: "answer", make: () => ({ n: 42 }) })
await using session = await openSession({ projects: [project({ name: "p", cells: [answer] })], plugins: [storeFs(), execLocal()] })
const { computed, results } = await session.run(answer)
console.log(computed, await results[0].get("n"))`,
  )
  expect([sh(app, "bun", "main.ts"), sh(app, "bun", "main.ts")]).toEqual(["1 42", "0 42"])
  expect(["postgres", "dockerode", "@duckdb"].filter((name) => existsSync(join(app, "node_modules", name)))).toEqual([])
}, 120_000)
