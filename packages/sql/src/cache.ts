import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs"
import { homedir } from "node:os"
import { isAbsolute, join } from "node:path"
import type { Database } from "./database.ts"
import { literal } from "./quote.ts"

/** It is part of the folder's name, so that copies in another layout are never read. */
const FORMAT = 1
const DEFAULT_BYTES = 4 * 2 ** 30
const OURS = /^([0-9a-f]{64})\.(?:[0-9a-f-]{36}\.(?:parquet|tmp)|json)$/
/** A file that was used this recently may be in the middle of another process's query. */
const IN_USE = 60_000

/** A Parquet file in the cache, and what its writer noted about it. */
export interface Copy<Notes> {
  readonly path: string
  readonly notes: Notes
}

/** Parquet copies of what is slow to load. They lie outside the store, and any of them may be deleted at any time. */
export class Cache {
  readonly dir: string
  private readonly limit: number

  constructor(dir: string | undefined, limit = DEFAULT_BYTES) {
    const { XDG_CACHE_HOME = "" } = process.env
    const home = isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(homedir(), ".cache")
    this.dir = join(dir ?? join(home, "further", "sql"), `v${FORMAT}`)
    this.limit = limit
  }

  find<Notes>(hash: string): Copy<Notes> | undefined {
    try {
      if (this.limit === 0 || !this.isPrivate()) return undefined
      const { file, notes } = JSON.parse(readFileSync(join(this.dir, `${hash}.json`), "utf8"))
      const copy = { path: join(this.dir, file), notes }
      return OURS.test(file) && this.touch(copy) ? copy : undefined
    } catch {
      return undefined
    }
  }

  /** Marks a copy as in use. False when it is gone. */
  touch({ path }: Copy<unknown>): boolean {
    try {
      utimesSync(path, new Date(), new Date())
      return true
    } catch {
      return false
    }
  }

  /** Copies a query's rows. Undefined when there is no room or no right to write, which only costs time. */
  async save<Notes>(database: Database, hash: string, query: string, notes: Notes): Promise<Copy<Notes> | undefined> {
    if (this.limit === 0) return undefined
    const stem = `${hash}.${crypto.randomUUID()}`
    const [path, draft] = [join(this.dir, `${stem}.parquet`), join(this.dir, `${stem}.tmp`)]
    try {
      mkdirSync(this.dir, { recursive: true, mode: 0o700 })
      if (!this.isPrivate()) return undefined
      await database.run(`copy (${query}) to ${literal(path)} (format parquet)`)
      if (statSync(path).size <= this.limit) {
        // Readers find the copy through its notes, so these come last, and whole.
        writeFileSync(draft, JSON.stringify({ file: `${stem}.parquet`, notes }))
        renameSync(draft, join(this.dir, `${hash}.json`))
        this.trim(`${stem}.parquet`)
        return { path, notes }
      }
    } catch {}
    for (const leftover of [path, draft]) quietly(() => rmSync(leftover))
    return undefined
  }

  discard(paths: Iterable<string>): void {
    for (const path of paths) quietly(() => rmSync(path))
  }

  private isPrivate(): boolean {
    const { uid, mode } = statSync(this.dir)
    return process.getuid === undefined || (uid === process.getuid() && (mode & 0o077) === 0)
  }

  /** Deletes the least recently used copies until the rest fit, and those that a newer one has replaced. */
  private trim(newest: string): void {
    const files = readdirSync(this.dir).flatMap((name) => {
      const hash = OURS.exec(name)?.[1]
      const stats = hash && !name.endsWith(".json") && statSync(join(this.dir, name), { throwIfNoEntry: false })
      return stats ? [{ name, hash, size: stats.size, used: name === newest ? Infinity : stats.mtimeMs }] : []
    })
    const kept = new Set<string>()
    let total = 0
    for (const { name, hash, size, used } of files.sort((a, b) => b.used - a.used)) {
      if (used > Date.now() - IN_USE || (!kept.has(hash) && total + size <= this.limit)) {
        total += size
        kept.add(hash)
      } else this.discard([name, ...(kept.has(hash) ? [] : [`${hash}.json`])].map((file) => join(this.dir, file)))
    }
  }
}

function quietly(act: () => void): void {
  try {
    act()
  } catch {}
}

export const scanOf = ({ path }: Copy<unknown>): string => `read_parquet(${literal(path)}, hive_partitioning = false)`
