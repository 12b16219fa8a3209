import { mkdirSync, statSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { FurtherError, messageOf } from "@further/params/internal"

/** Makes the store's folder, and keeps it out of git. */
export function makeFolder(dir: string): void {
  const ignore = join(dir, ".gitignore")
  if (statSync(ignore, { throwIfNoEntry: false })?.size) return
  mkdirSync(dir, { recursive: true })
  writeFileSync(ignore, "*\n")
}

export function codeOf(thrown: unknown): string {
  return String((thrown as { code?: unknown } | undefined)?.code ?? "")
}

const TROUBLES: readonly [codes: RegExp, trouble: string, hint: string][] = [
  [
    /^(ENOSPC|EDQUOT|EFBIG|SQLITE_FULL|SQLITE_IOERR_(WRITE|SHMSIZE))/,
    "has no room left on its disk",
    "free some space, for example with `bun further gc`, and run again; what was stored is safe",
  ],
  [
    /^SQLITE_(CORRUPT|NOTADB)/,
    "has a damaged catalog.sqlite",
    "restore that file from a backup, or move the folder away to start an empty store",
  ],
  [
    /^SQLITE_BUSY/,
    "is kept busy by another program",
    "end any open transaction on catalog.sqlite, or resume a suspended run, and run again",
  ],
  [
    /^(EACCES|EPERM|EROFS|ENOTDIR|EEXIST|SQLITE_(READONLY|CANTOPEN|PERM))/,
    "cannot be opened or written",
    "check that it is a folder you may write to, or name another as `storeDir` in the config",
  ],
  [/^(SQLITE_IOERR|E[A-Z]+$)/, "could not be used", "check its disk, and run again"],
]

/** What the disk or SQLite threw, as an error that says what to do. Any other error is left as it is. */
export function explain(dir: string, thrown: unknown): unknown {
  const found = TROUBLES.find(([codes]) => codes.test(codeOf(thrown)))
  if (!found) return thrown
  const message = `the store at ${dir} ${found[1]} (${messageOf(thrown)})`
  return new FurtherError("service", { message, hint: found[2] }, { cause: thrown })
}
