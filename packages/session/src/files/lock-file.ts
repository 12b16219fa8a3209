import { mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs"
import { dirname } from "node:path"
import { FurtherError, messageOf } from "@further/params/internal"

const LOCK_FORMAT = 1

/** The releases that a lock file allows. */
export interface Lock {
  readonly path: string
  releasesOf(cell: string, specs: string): readonly string[]
}

/** `releases` is the JSON of `{ cell, specs, release }` for each resource. */
export function writeLockFile(path: string, releases: string | null): void {
  const text = JSON.stringify({ format: LOCK_FORMAT, releases: JSON.parse(releases ?? "[]") }, null, 2)
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(`${path}.tmp`, `${text}\n`)
  renameSync(`${path}.tmp`, path)
}

/** Refuses to let a lock file take the place of anything else. */
export function checkLockTarget(path: string): void {
  if (!statSync(path, { throwIfNoEntry: false })?.size) return
  // Only its start is looked at, so that a lock file spoilt by a merge can still be renewed.
  if (statSync(path).isFile() && /^\W*format\W+\d+,\s*"releases"/.test(readFileSync(path, "utf8"))) return
  throw new FurtherError("usage", {
    message: `${path} exists, and is not a lock file`,
    hint: "name another file, or delete that one first",
  })
}

export function readLockFile(path: string): Lock {
  const refuse = (why: string, hint = "write it again with --write-lock") =>
    new FurtherError("usage", { message: `cannot use the lock file ${path}: ${why}`, hint })
  let lock: { format?: number; releases?: { cell: string; specs: unknown; release: string }[] } | null
  try {
    lock = JSON.parse(readFileSync(path, "utf8").replace(/^\uFEFF/, ""))
  } catch (thrown) {
    throw refuse((thrown as NodeJS.ErrnoException).code === "ENOENT" ? "there is no such file" : messageOf(thrown))
  }
  if ((lock?.format ?? 0) > LOCK_FORMAT)
    throw refuse(`its format, ${lock?.format}, is newer than this Further reads`, "upgrade Further")
  if (lock?.format !== LOCK_FORMAT || !Array.isArray(lock.releases)) throw refuse("it has no `format` or no `releases`")
  const allowed = Map.groupBy(lock.releases, (entry) => `${entry?.cell} ${JSON.stringify(entry?.specs)}`)
  return {
    path,
    releasesOf: (cell, specs) =>
      (allowed.get(`${cell} ${JSON.stringify(JSON.parse(specs))}`) ?? []).map(({ release }) => release),
  }
}
