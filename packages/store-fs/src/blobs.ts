import {
  closeSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeSync,
} from "node:fs"
import { dirname, join } from "node:path"
import { type BlobInfo, type BlobSource, type BlobStore, type ContentHash, isHash } from "@further/memo/internal"
import { blobName, refuseWrite } from "@further/store-kit/internal"
import { codeOf, explain, makeFolder } from "./folder.ts"
import { Holder } from "./holder.ts"

/** Each blob is the file `blobs/<first two digits>/<hash>`. It appears there whole, by a rename. */
export class DiskBlobs implements BlobStore {
  private readonly root: string
  private holder: Holder | undefined

  constructor(
    private readonly dir: string,
    private readonly readOnly: boolean,
  ) {
    this.root = join(dir, "blobs")
  }

  // Chunks are written with no await: finished work must be on disk before the next `make` can block the thread.
  async put(hash: ContentHash, source: BlobSource): Promise<void> {
    if (this.readOnly) refuseWrite(`the store at ${this.dir}`)
    const path = this.pathOf(hash)
    let temp: string | undefined
    try {
      if (!this.holder) makeFolder(this.dir)
      this.holder ??= Holder.acquire(join(this.root, "incoming"))
      mkdirSync(dirname(path), { recursive: true })
      if (source.path !== undefined && moved(source.path, path)) return
      temp = this.holder.tempPath()
      const file = openSync(temp, "w")
      try {
        if (source.chunks) for (const chunk of source.chunks) writeAll(file, chunk)
        else for await (const chunk of source.stream()) writeAll(file, chunk)
      } finally {
        closeSync(file)
      }
      renameSync(temp, path)
    } catch (thrown) {
      if (temp) rmSync(temp, { force: true })
      throw explain(this.dir, thrown)
    }
  }

  async get(hash: ContentHash): Promise<Blob | undefined> {
    const path = this.pathOf(hash)
    return this.explained(() => statSync(path, { throwIfNoEntry: false }) && Bun.file(path))
  }

  async *list(): AsyncIterable<BlobInfo> {
    for (const shelf of this.namesIn(this.root).filter((name) => /^[0-9a-f]{2}$/.test(name))) {
      for (const hash of this.namesIn(join(this.root, shelf)).filter(isHash) as ContentHash[]) {
        const file = this.explained(() => statSync(this.pathOf(hash), { throwIfNoEntry: false }))
        if (file) yield { hash, bytes: file.size, writtenAt: Math.floor(file.mtimeMs) }
      }
    }
  }

  async delete(hashes: readonly ContentHash[]): Promise<void> {
    if (this.readOnly) refuseWrite(`the store at ${this.dir}`)
    for (const hash of hashes) this.explained(() => rmSync(this.pathOf(hash), { force: true }))
  }

  async close(): Promise<void> {
    this.holder?.release()
    this.holder = undefined
  }

  private pathOf(hash: ContentHash): string {
    return join(this.root, blobName(hash))
  }

  private namesIn(folder: string): string[] {
    return this.explained(() => (statSync(folder, { throwIfNoEntry: false }) ? readdirSync(folder) : []))
  }

  private explained<Value>(use: () => Value): Value {
    try {
      return use()
    } catch (thrown) {
      throw explain(this.dir, thrown)
    }
  }
}

/** False when the file is on another disk. */
function moved(from: string, to: string): boolean {
  try {
    const now = new Date()
    utimesSync(from, now, now)
    renameSync(from, to)
    return true
  } catch (thrown) {
    if (codeOf(thrown) === "EXDEV") return false
    throw thrown
  }
}

function writeAll(file: number, chunk: Uint8Array): void {
  for (let done = 0; done < chunk.byteLength; ) done += writeSync(file, chunk, done)
}
