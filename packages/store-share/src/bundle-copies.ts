import { existsSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Scratch, sha256 } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import { openStore, type PluginContext } from "@further/session/internal"
import { storeFs } from "@further/store-fs"
import type { BundleSource, Stamp } from "./bundle-source.ts"

// Each state of a bundle is unpacked into an embedded store, in a folder named by the bundle's hash. A folder gets that
// name only once it is whole and never changes after, so processes need no lock to share them.

/** Names the latest copy in its folder. */
interface Note {
  readonly hash: string
  readonly stamp: Stamp
}

const NOTE = "latest.json"
/** A draft that is this old was left by a killed process. */
const ABANDONED_AFTER = 24 * 3_600_000

let temporary: string | undefined

function untilExit(): string {
  if (temporary !== undefined) return temporary
  const scratch = new Scratch(tmpdir)
  process.once("exit", () => scratch.dispose())
  temporary = scratch.folder()
  return temporary
}

/** The folder of a store that holds the bundle as it is now. A session that only looks adds no lasting copy. */
export async function copyOf(source: BundleSource, { storeDir, readOnly }: PluginContext): Promise<string> {
  const id = sha256(source.id).slice(0, 16)
  const kept = join(storeDir, "cache", "bundles", id)
  const home = () => (readOnly ? join(untilExit(), id) : kept)
  const from = readOnly && temporary !== undefined && noteIn(home()) ? home() : kept
  const known = noteIn(from)
  const drafts = new Scratch(home)
  try {
    const fetched = await source.fetch(known?.stamp, () => drafts.path("bundle"))
    if (!fetched) return join(from, known!.hash)
    const note: Note = { hash: await hashOf(fetched.file), stamp: fetched.stamp }
    if (readOnly && note.hash === known?.hash) return join(from, note.hash)
    const copy = join(home(), note.hash)
    if (!existsSync(copy)) await unpack(fetched.file, source.name, copy, drafts)
    const draft = drafts.path(NOTE)
    writeFileSync(draft, JSON.stringify(note))
    renameSync(draft, join(home(), NOTE))
    // Another process may still be reading the copy before this one.
    if (note.hash !== known?.hash) clear(home(), [NOTE, note.hash, known?.hash])
    return copy
  } finally {
    drafts.dispose()
  }
}

function noteIn(folder: string): Note | undefined {
  try {
    const note = JSON.parse(readFileSync(join(folder, NOTE), "utf8")) as Note
    return existsSync(join(folder, note.hash)) ? note : undefined
  } catch {
    return undefined
  }
}

async function hashOf(file: string): Promise<string> {
  const hasher = new Bun.CryptoHasher("sha256")
  for await (const chunk of Bun.file(file).stream()) hasher.update(chunk)
  return hasher.digest("hex")
}

async function unpack(file: string, name: string, copy: string, drafts: Scratch): Promise<void> {
  const { unpackBundle } = await import("@further/upkeep/internal")
  const dir = drafts.folder()
  const store = await openStore([storeFs()], { dir, storeDir: dir, readOnly: false })
  try {
    await unpackBundle(file, store, drafts.folder())
  } catch (cause) {
    if (!(cause instanceof FurtherError && cause.message.includes(file))) throw cause
    const message = cause.problems[0]!.message.replace(file, () => name).replace(/^cannot import/, "cannot use")
    const hint = "publish there the file that `bun further export --all` writes, with this version of Further"
    throw new FurtherError("service", { message, hint })
  } finally {
    await store.close()
  }
  try {
    renameSync(dir, copy)
  } catch (thrown) {
    // Another process may have been quicker.
    if (!existsSync(copy)) throw thrown
  }
}

function clear(folder: string, wanted: readonly (string | undefined)[]): void {
  for (const name of readdirSync(folder).filter((found) => !wanted.includes(found))) {
    const path = join(folder, name)
    const age = Date.now() - (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0)
    if (/^[0-9a-f]{64}$/.test(name) || age > ABANDONED_AFTER) rmSync(path, { recursive: true, force: true })
  }
}
