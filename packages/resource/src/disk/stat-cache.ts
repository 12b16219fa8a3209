import { mkdirSync, readFileSync, renameSync, rmSync, type Stats, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { sha256 } from "@further/memo/internal"

const FORMAT = 1
/** Kernels stamp files from a clock that ticks up to every 16 ms, and FAT keeps only even seconds. */
const FINE_TICK = 50
const COARSE_TICK = 3000

/**
 * What `stat` says of a file. An editor can restore `mtime` and keep the size, but no program can set `ctime`, and a
 * file moved into place has another inode.
 */
export const stampOf = ({ ino, size, mtimeMs, ctimeMs }: Stats): number[] => [ino, size, mtimeMs, ctimeMs]

/** Whether every edit after `moment` is sure to change the stamp. One in the same tick as the last edit would not. */
export function isSettled(stamp: ArrayLike<number>, moment: number): boolean {
  const [modified, changed] = [stamp[2]!, stamp[3]!]
  const tickOf = (time: number) => (time % 10 === 0 ? COARSE_TICK : FINE_TICK)
  return moment - changed > tickOf(changed) && Math.abs(moment - modified) > tickOf(modified)
}

/** One value in the cache folder. Losing it costs only time, so no trouble with it is an error. */
export class CacheEntry<Value> {
  private readonly path: string

  constructor(cacheDir: string, ...key: unknown[]) {
    this.path = join(cacheDir, "stat", sha256(JSON.stringify([FORMAT, ...key])))
  }

  read(): Value | undefined {
    try {
      const text = readFileSync(this.path, "utf8")
      return sha256(text.slice(64)) === text.slice(0, 64) ? JSON.parse(text.slice(64)) : undefined
    } catch {
      return undefined
    }
  }

  write(value: Value): void {
    const text = JSON.stringify(value)
    const draft = `${this.path}.${process.pid}`
    try {
      mkdirSync(dirname(this.path), { recursive: true })
      writeFileSync(draft, sha256(text) + text)
      renameSync(draft, this.path)
    } catch {}
  }

  forget(): void {
    try {
      rmSync(this.path)
    } catch {}
  }
}
