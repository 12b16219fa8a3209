// Runs a script of this repository under Bun, after installing what it needs. It is plain JavaScript so that it starts
// under Node too, where Bun is then fetched from npm.
import { spawnSync } from "node:child_process"
import { mkdtempSync, rmSync, symlinkSync } from "node:fs"
import { tmpdir } from "node:os"
import { delimiter, dirname, join } from "node:path"
import { fileURLToPath } from "node:url"

const BUN_VERSION = "1.5.0"
const root = dirname(dirname(fileURLToPath(import.meta.url)))

function isRecent(bun) {
  const version = spawnSync(bun, ["--version"], { encoding: "utf8" }).stdout?.trim()
  return Boolean(version) && version.localeCompare(BUN_VERSION, "en", { numeric: true }) >= 0
}

function fetchBun() {
  console.error(`Fetching Bun ${BUN_VERSION} from npm…`)
  const runner = process.versions.bun ? [process.execPath, "x"] : ["npx", "--yes"]
  const command = [...runner, `bun@${BUN_VERSION}`, "--print", "process.execPath"]
  const options = { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"], shell: process.platform === "win32" }
  const path = spawnSync(command[0], command.slice(1), options).stdout?.trim()
  if (path) return path
  console.error(`Could not fetch Bun. Install Bun ${BUN_VERSION} or later, and run this again.`)
  process.exit(1)
}

const bun = [process.versions.bun ? process.execPath : "bun"].find(isRecent) ?? fetchBun()
const env = { ...process.env }
if (bun !== "bun" && process.platform !== "win32") {
  // npm's copy is named bun.exe everywhere, and the tests and docs run `bun` by name.
  const folder = mkdtempSync(join(tmpdir(), "further-bun-"))
  process.on("exit", () => rmSync(folder, { recursive: true }))
  symlinkSync(bun, join(folder, "bun"))
  env.PATH = `${folder}${delimiter}${env.PATH}`
}
for (const args of [["install", "--frozen-lockfile", "--silent"], process.argv.slice(2)]) {
  const { status } = spawnSync(bun, args, { cwd: root, env, stdio: "inherit" })
  if (status !== 0) process.exit(status ?? 1)
}
