import { readdirSync, readFileSync, statSync } from "node:fs"
import { basename, dirname } from "node:path"
import type { ReleaseContext } from "@further/cell/internal"
import { sha256 } from "@further/memo/internal"
import { FurtherError, nearest } from "@further/params/internal"
import { ReleaseChanged, type ResourceContext } from "../resource.ts"
import { hashFile, isGone, unreadable } from "./hashing.ts"
import { CacheEntry, isSettled, stampOf } from "./stat-cache.ts"

export type Checking = Pick<ReleaseContext, "dir" | "cacheDir" | "readOnly" | "signal">
export type Reading = ResourceContext & Pick<ReleaseContext, "dir" | "signal">

const entryOf = (path: string, cacheDir: string) =>
  new CacheEntry<[stamp: string, hash: string]>(cacheDir, "file", path)

/** The hash of a file's content. The file is read only if its stamp has changed. */
export async function releaseOfFile(path: string, { cacheDir, readOnly, signal }: Checking): Promise<string> {
  try {
    const moment = Date.now()
    const stats = statSync(path)
    if (!stats.isFile()) {
      const [what, hint] = stats.isDirectory()
        ? ["a folder", "use folderResource"]
        : ["not a regular file", "save its data to a file first"]
      throw new FurtherError("cell", { message: `${path} is ${what}`, hint })
    }
    const stamp = stampOf(stats)
    const entry = entryOf(path, cacheDir)
    const known = entry.read()
    if (known?.[0] === stamp.join()) return known[1]
    const hash = await hashFile(path, signal)
    // An edit during the read gives the file another stamp, so this entry would never match.
    if (!readOnly && isSettled(stamp, moment)) entry.write([stamp.join(), hash])
    return hash
  } catch (thrown) {
    throw isGone(thrown) ? missing("file", path) : unreadable(path, thrown)
  }
}

export function missing(what: string, path: string): FurtherError {
  let guess: string | undefined
  try {
    guess = nearest(basename(path), readdirSync(dirname(path)))
  } catch {}
  const hint =
    guess && guess !== basename(path) ? `did you mean "${guess}"?` : "relative paths start at the config file's folder"
  return new FurtherError("cell", { message: `there is no ${what} ${path}`, hint })
}

/** Copies the file, if it still is the release that was chosen. */
export function copyOfFile(path: string, copy: string, context: Reading): Promise<void> {
  return expectRelease(path, context, () => hashFile(path, context.signal, copy))
}

/** The file's bytes, if they still are the release that was chosen. */
export async function bytesOfFile(path: string, context: Reading): Promise<Uint8Array> {
  let bytes!: Uint8Array
  await expectRelease(path, context, async () => {
    bytes = readFileSync(path)
    return sha256(bytes)
  })
  return bytes
}

async function expectRelease(path: string, context: Reading, read: () => Promise<string>): Promise<void> {
  try {
    if ((await read()) === context.release) return
  } catch (thrown) {
    if (!isGone(thrown)) throw unreadable(path, thrown)
  }
  entryOf(path, context.cacheDir).forget()
  throw new ReleaseChanged()
}
