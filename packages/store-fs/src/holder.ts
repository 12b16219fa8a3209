import { Database } from "bun:sqlite"
import { existsSync, mkdirSync, readdirSync, rmSync } from "node:fs"
import { join } from "node:path"
import { codeOf } from "./folder.ts"

/**
 * Proof that an open store is alive: an empty file, locked through SQLite. The system drops the lock when the process
 * dies, and not before, whatever its thread is doing and whichever process ids it can see.
 */
export class Holder {
  private temps = 0

  private constructor(
    private readonly folder: string,
    readonly id: string,
    private readonly lock: Database,
  ) {}

  /** Also clears the folder of what dead holders left. */
  static acquire(folder: string): Holder {
    mkdirSync(folder, { recursive: true })
    sweep(folder)
    for (;;) {
      const id = crypto.randomUUID()
      const lock = new Database(lockOf(folder, id))
      try {
        lock.run("pragma busy_timeout = 10000; pragma journal_mode = memory; begin exclusive")
        // Another's sweep may have taken the file for a dead one's before it was locked.
        if (existsSync(lockOf(folder, id))) return new Holder(folder, id, lock)
      } catch (thrown) {
        if (existsSync(lockOf(folder, id))) {
          new Holder(folder, id, lock).release()
          throw thrown
        }
      }
      lock.close()
    }
  }

  /** A path for a file that is swept away if this holder dies. */
  tempPath(): string {
    return join(this.folder, `${this.id}.${this.temps++}.tmp`)
  }

  release(): void {
    this.lock.close()
    rmSync(lockOf(this.folder, this.id), { force: true })
  }
}

/** Whether a holder is gone. If so, `then` runs while no one can take its lock. */
export function isDead(folder: string, id: string, then?: () => void): boolean {
  const path = lockOf(folder, id)
  let probe: Database | undefined
  try {
    try {
      probe = new Database(path, { readonly: true })
      probe.run("begin; pragma schema_version")
    } catch (thrown) {
      if (codeOf(thrown).startsWith("SQLITE_BUSY") || existsSync(path)) return false
    }
    then?.()
    return true
  } finally {
    probe?.close()
  }
}

function lockOf(folder: string, id: string): string {
  return join(folder, `${id}.lock`)
}

function sweep(folder: string): void {
  const ours = readdirSync(folder).filter((name) => /\.(lock|tmp)$/.test(name))
  for (const [id, names] of Map.groupBy(ours, (name) => name.split(".")[0]!)) {
    try {
      isDead(folder, id, () => {
        for (const name of names) rmSync(join(folder, name), { force: true })
      })
    } catch {
      // Another user's leftovers may not be ours to delete, and they do no harm.
    }
  }
}
