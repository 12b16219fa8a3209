import { mkdirSync } from "node:fs"
import { dirname, join, resolve } from "node:path"
import { sha256 } from "@further/memo/internal"
import { ReleaseChanged } from "../resource.ts"
import type { Checking, Reading } from "./file.ts"
import { hashFile, isGone, unreadable } from "./hashing.ts"
import { list, type Selection } from "./listing.ts"
import { CacheEntry, isSettled } from "./stat-cache.ts"

type Member = [name: string, hash: string]

/** An unchanged folder is known by one digest of all its stamps, so the long list of members is not even parsed. */
function entriesOf({ path, ignore }: Selection, { dir, cacheDir }: Pick<Checking, "dir" | "cacheDir">) {
  const key = [resolve(dir, path), ignore]
  return {
    summary: new CacheEntry<[digest: string, release: string]>(cacheDir, "folder", ...key),
    members: new CacheEntry<[nameAndStamp: string, hash: string][]>(cacheDir, "members", ...key),
  }
}

const releaseOf = (members: Member[]) => sha256(JSON.stringify(members.sort(([a], [b]) => (a < b ? -1 : 1))))

/** The hash of the files' names and contents. Only files whose stamps have changed are read. */
export async function releaseOfFolder(selection: Selection, context: Checking): Promise<string> {
  try {
    const moment = Date.now()
    const { root, names, stamps } = list(selection, context)
    const digest = new Bun.CryptoHasher("sha256").update(stamps).update(names.join("\0")).digest("hex")
    const cache = entriesOf(selection, context)
    const summary = cache.summary.read()
    if (summary?.[0] === digest) return summary[1]

    const known = new Map(cache.members.read())
    const members: Member[] = []
    const settled: [string, string][] = []
    for (const [index, name] of names.entries()) {
      const stamp = stamps.subarray(index * 4, index * 4 + 4)
      const key = `${stamp.join()} ${name}`
      const hash = known.get(key) ?? (await hashFile(join(root, name), context.signal).catch(unlessGone))
      if (hash === undefined) continue
      members.push([name, hash])
      if (isSettled(stamp, moment)) settled.push([key, hash])
    }
    const release = releaseOf(members)
    if (context.readOnly) return release
    cache.members.write(settled)
    if (settled.length === names.length) cache.summary.write([digest, release])
    return release
  } catch (thrown) {
    throw unreadable(selection.path, thrown)
  }
}

function unlessGone(thrown: unknown): undefined {
  if (!isGone(thrown)) throw thrown
}

/** Copies the files into `target`, if they still are the release that was chosen. */
export async function copyOfFolder(selection: Selection, target: string, context: Reading): Promise<string> {
  try {
    const { root, names } = list(selection, context)
    for (const folder of new Set(names.map(dirname))) mkdirSync(join(target, folder), { recursive: true })
    const members: Member[] = []
    for (const name of names) members.push([name, await hashFile(join(root, name), context.signal, join(target, name))])
    if (releaseOf(members) === context.release) return target
  } catch (thrown) {
    if (!isGone(thrown)) throw unreadable(selection.path, thrown)
  }
  for (const entry of Object.values(entriesOf(selection, context))) entry.forget()
  throw new ReleaseChanged()
}
