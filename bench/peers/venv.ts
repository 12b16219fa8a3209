import { existsSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { exec } from "../measure.ts"
import { PYTHON, VENV } from "./contenders.ts"

const REQUIREMENTS = join(import.meta.dir, "python/requirements.txt")
const INSTALLED = join(VENV, "installed.txt")

/** Installs the peers, unless the same requirements already are. */
export function installPeers(): void {
  const wanted = readFileSync(REQUIREMENTS, "utf8")
  if (existsSync(PYTHON) && existsSync(INSTALLED) && readFileSync(INSTALLED, "utf8") === wanted) return
  if (!Bun.which("python3"))
    throw new Error("the peers need python3 on the PATH; install it, or leave them out with --only further,floor")
  console.error(`installing the peers into ${VENV}`)
  exec(["python3", "-m", "venv", "--clear", VENV])
  exec([PYTHON, "-m", "pip", "install", "--quiet", "--requirement", REQUIREMENTS])
  writeFileSync(INSTALLED, wanted)
}

export function installedVersion(distribution: string): string {
  const program = "import importlib.metadata, sys; print(importlib.metadata.version(sys.argv[1]))"
  return exec([PYTHON, "-c", program, distribution]).stdout.trim()
}
