import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs"
import { hostname, tmpdir } from "node:os"
import { join } from "node:path"

/** A process id may be another namespace's, so a dead-looking session's folder must also have been left alone this long. */
const ABANDONED_AFTER = 24 * 3_600_000

/**
 * Makes a session's folder for temporary files. Beside the store, a large file can be moved into it without a copy, and
 * what killed sessions left is cleared. A session that only looks uses the system's folder.
 */
export function makeTempDir(storeDir: string | undefined): string {
  if (storeDir === undefined) return mkdtempSync(join(tmpdir(), "further-"))
  const parent = join(storeDir, "scratch")
  const host = Bun.hash(hostname()).toString(36)
  mkdirSync(parent, { recursive: true })
  for (const name of readdirSync(parent)) {
    const [theirs, pid] = name.split("-")
    const changed = statSync(join(parent, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now()
    if (theirs === host && !isAlive(Number(pid)) && Date.now() - changed > ABANDONED_AFTER)
      rmSync(join(parent, name), { recursive: true, force: true })
  }
  return mkdtempSync(join(parent, `${host}-${process.pid}-`))
}

/** With a store elsewhere, the local folder still holds caches. One that exists already may be the user's own. */
export function keepOutOfGit(storeDir: string): void {
  if (existsSync(storeDir)) return
  try {
    mkdirSync(storeDir, { recursive: true })
    writeFileSync(join(storeDir, ".gitignore"), "*\n")
  } catch {
    // A project in a read-only folder does without its caches.
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (thrown) {
    return (thrown as NodeJS.ErrnoException).code !== "ESRCH"
  }
}
