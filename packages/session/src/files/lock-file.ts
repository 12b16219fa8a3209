import { mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs"
import { dirname } from "node:path"
import type { Instance } from "@further/graph/internal"
import { FurtherError, messageOf } from "@further/params/internal"

const LOCK_FORMAT = 1

/** One release of one source. */
export interface Locked {
  readonly cell: string
  readonly specs: unknown
  readonly release: string
  /** The policies that chose it. Given only where the source has several releases, and not in every file. */
  readonly chosenBy?: readonly string[]
}

/** The releases that a lock file allows. */
export interface Lock {
  readonly path: string
  releasesOf(instance: Instance): readonly Locked[]
}

const sourceOfEntry = (entry: Locked) => `${entry?.cell} ${JSON.stringify(entry?.specs)}`
const sourceOf = ({ cell, specs }: Instance) => `${cell.name} ${JSON.stringify(JSON.parse(specs))}`

/** `releases` is the JSON of `{ cell, specs, release }` for each resource, and `chosen` has each instance's release. */
export function writeLockFile(path: string, releases: string | null, chosen: ReadonlyMap<Instance, string>): void {
  const entries: Locked[] = JSON.parse(releases ?? "[]")
  const bySource = Map.groupBy(entries, sourceOfEntry)
  const choosers = Map.groupBy(chosen.keys(), (instance) => `${sourceOf(instance)} ${chosen.get(instance)}`)
  const explained = entries.map((entry) => {
    const source = sourceOfEntry(entry)
    const policies = choosers.get(`${source} ${entry.release}`)?.map(({ instruction }) => instruction!)
    return policies && bySource.get(source)!.length > 1 ? { ...entry, chosenBy: [...new Set(policies)].sort() } : entry
  })
  const text = JSON.stringify({ format: LOCK_FORMAT, releases: explained }, null, 2)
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
  let lock: { format?: number; releases?: Locked[] } | null
  try {
    lock = JSON.parse(readFileSync(path, "utf8").replace(/^\uFEFF/, ""))
  } catch (thrown) {
    throw refuse((thrown as NodeJS.ErrnoException).code === "ENOENT" ? "there is no such file" : messageOf(thrown))
  }
  if ((lock?.format ?? 0) > LOCK_FORMAT)
    throw refuse(`its format, ${lock?.format}, is newer than this Further reads`, "upgrade Further")
  if (lock?.format !== LOCK_FORMAT || !Array.isArray(lock.releases)) throw refuse("it has no `format` or no `releases`")
  if (lock.releases.some((entry) => !Array.isArray(entry?.chosenBy ?? []))) throw refuse("a `chosenBy` is not a list")
  const allowed = Map.groupBy(lock.releases, sourceOfEntry)
  return { path, releasesOf: (instance) => allowed.get(sourceOf(instance)) ?? [] }
}
