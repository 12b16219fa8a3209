import { chmodSync, copyFileSync, mkdirSync, readdirSync, realpathSync, type Stats, statSync } from "node:fs"
import { basename, dirname, join, resolve } from "node:path"
import type { FolderSource, StoredFile, StoredFolder } from "@further/cell/internal"
import { FurtherError, suggest } from "@further/params/internal"
import type { Address, Content, SmallBlobs } from "./content.ts"
import { isHash } from "./hashes.ts"
import type { BlobRef } from "./rows.ts"
import type { Scratch } from "./scratch.ts"

/** A folder's blob. Paths have `/` between folders and are sorted; `folders` lists the empty ones. */
export interface Manifest {
  readonly files: readonly (Address & { readonly path: string; readonly executable?: true })[]
  readonly folders: readonly string[]
}

/** How many small members of a folder wait in memory before they go to the catalog. */
const SMALL_MEMBERS_AT_ONCE = 2000

/** The files and folders that were handed to consumers, so that one which is contributed again is told from data. */
const handedOut = new WeakSet<object>()

function handOut<Handle extends object>(handle: Handle): Handle {
  handedOut.add(handle)
  return handle
}

export function isHandedOut(value: unknown): value is StoredFile | StoredFolder {
  return handedOut.has(value as object)
}

const executable = (stats: Stats) => (stats.mode & 0o100 ? { executable: true as const } : {})

function expectOnDisk(path: string, kind: "file" | "folder", what: string): Stats {
  const stats = statSync(path, { throwIfNoEntry: false })
  if (kind === "file" ? stats?.isFile() : stats?.isDirectory()) return stats!
  throw new FurtherError("usage", {
    message: `${what} names ${resolve(path)}, which ${stats ? `is not a ${kind}` : "does not exist"}`,
    hint: stats
      ? "use file() for a regular file and folder() for a folder"
      : `write the ${kind} before make returns; a relative path starts at the working folder`,
  })
}

export async function storeFile(
  content: Content,
  path: string,
  small: SmallBlobs,
  scratch: Scratch,
  what: string,
): Promise<BlobRef> {
  const stats = expectOnDisk(path, "file", what)
  // The rest of the name is often temporary or random, and would make equal results differ.
  const extension = /(?<=.)(\.[a-z]\w{0,7}\.(gz|bz2|xz|zst)|\.\w{1,12})$/i.exec(basename(path))?.[0]
  const address = await content.writeFile(path, small, scratch)
  return { type: "file", ...address, ...(extension && { extension }), ...executable(stats) }
}

export async function storeFolder(
  content: Content,
  source: FolderSource,
  small: SmallBlobs,
  scratch: Scratch,
  what: string,
): Promise<BlobRef> {
  const members = new Map(typeof source === "string" ? [] : Object.entries(source))
  const folders: string[] = []
  if (typeof source === "string") {
    expectOnDisk(source, "folder", what)
    walk(source, "", [], members, folders)
  }
  const files: Manifest["files"][number][] = []
  for (const path of [...members.keys()].sort()) {
    if (!staysInside(path)) throw new FurtherError("usage", `${what} has a member "${path}" that leaves the folder`)
    const stats = expectOnDisk(members.get(path)!, "file", what)
    files.push({ path, ...(await content.writeFile(members.get(path)!, small, scratch)), ...executable(stats) })
    if (small.size < SMALL_MEMBERS_AT_ONCE) continue
    await content.catalog.commit({ smallBlobs: small })
    small.clear()
  }
  const manifest: Manifest = { files, folders: folders.sort() }
  return { type: "folder", ...(await content.write([Buffer.from(JSON.stringify(manifest))], small)) }
}

/** Its bytes are stored anew, since they may have come from another store, or `make` may have edited its copy. */
export async function storeAgain(
  content: Content,
  handle: StoredFile | StoredFolder,
  small: SmallBlobs,
  scratch: Scratch,
  what: string,
): Promise<BlobRef> {
  if ("path" in handle) return storeFile(content, handle.path, small, scratch, what)
  const copy = scratch.folder()
  await handle.saveTo(copy)
  return storeFolder(content, copy, small, scratch, what)
}

/** Links are followed, since the store keeps content and a link's target may be gone tomorrow. */
function walk(folder: string, prefix: string, above: string[], members: Map<string, string>, empty: string[]): void {
  const real = realpathSync(folder)
  if (above.includes(real)) {
    throw new FurtherError("usage", { message: `${folder} links to a folder above itself`, hint: "remove the link" })
  }
  const names = readdirSync(folder)
  if (names.length === 0 && prefix !== "") empty.push(prefix.slice(0, -1))
  for (const name of names) {
    const path = join(folder, name)
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) members.set(prefix + name, path)
    else walk(path, `${prefix}${name}/`, [...above, real], members, empty)
  }
}

function staysInside(path: string): boolean {
  return path.split(process.platform === "win32" ? /[\\/:]/ : "/").every((step) => !["", ".", ".."].includes(step))
}

/** Parses a folder's blob. It may come from another's store, so paths that would leave the folder are refused. */
export function readManifest(bytes: Uint8Array): Manifest {
  const manifest = JSON.parse(Buffer.from(bytes).toString()) as Manifest
  const sound = manifest.files.every(({ path, hash }) => staysInside(path) && isHash(hash))
  if (sound && manifest.folders.every(staysInside)) return manifest
  throw new FurtherError("service", "a stored folder has a member whose path leaves the folder")
}

/** Writes a blob to a path, by whatever means the caller has of getting it. */
export type Fetch = (address: Address, path: string) => Promise<void>

export function fileAt(path: string): StoredFile {
  const handle = Bun.file(path)
  return handOut<StoredFile>({
    path,
    size: handle.size,
    text: () => handle.text(),
    json: () => handle.json(),
    bytes: () => handle.bytes(),
    stream: () => handle.stream(),
    async saveTo(target) {
      mkdirSync(dirname(target), { recursive: true })
      copyFileSync(path, target)
    },
  })
}

export async function fetchFile(
  fetch: Fetch,
  member: Address & { executable?: true },
  path: string,
): Promise<StoredFile> {
  await fetch(member, path)
  if (member.executable) chmodSync(path, 0o755)
  return fileAt(path)
}

export function folderOf(manifest: Manifest, fetch: Fetch, scratch: Scratch): StoredFolder {
  const members = new Map(manifest.files.map((member) => [member.path, member]))
  return handOut<StoredFolder>({
    names: [...members.keys()],
    async file(name) {
      const member = members.get(name)
      if (member) return fetchFile(fetch, member, scratch.path(basename(name)))
      const hint = suggest(name, members.keys(), "Its files")
      throw new FurtherError("usage", { message: `the folder has no file "${name}"`, hint })
    },
    async saveTo(target) {
      for (const folder of ["", ...manifest.folders]) mkdirSync(join(target, folder), { recursive: true })
      for (const member of manifest.files) await fetchFile(fetch, member, join(target, member.path))
    },
  })
}
