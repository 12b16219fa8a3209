import { copyFileSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { dirname } from "node:path"
import { type Address, BlobLost, type BlobReader, type BlobStore, type Catalog, Content } from "@further/memo/internal"
import type { Input } from "@further/session/internal"
import type { Question, Reply } from "./messages.ts"

export type Asker = (what: Question, bytes?: readonly Uint8Array[]) => Promise<Reply>

/** Reads blobs by asking the caller, which hands files over in the temporary folder that both see. */
export function askingReader(ask: Asker, input: Input | undefined): BlobReader {
  return {
    read: async (address) => (await ask({ about: "read", address, input })).bytes![0]!,
    async readToFile(address, path) {
      const handed = (await ask({ about: "readToFile", address, input })).value as string
      mkdirSync(dirname(path), { recursive: true })
      try {
        renameSync(handed, path)
      } catch (thrown) {
        if ((thrown as NodeJS.ErrnoException).code !== "EXDEV") throw thrown
        copyFileSync(handed, path)
        rmSync(handed)
      }
    },
  }
}

/** Reads from a shared store, and asks the caller only for what is not there: not yet committed, or in need of repair. */
export function sharedReader(own: BlobReader, ask: Asker, input?: Input, asking?: () => void): BlobReader {
  const caller = askingReader(ask, input)
  const ifLost = <Value>(instead: () => Promise<Value>) => {
    return (thrown: unknown) => {
      if (!(thrown instanceof BlobLost)) throw thrown
      asking?.()
      return instead()
    }
  }
  return {
    read: (address) => own.read(address).catch(ifLost(() => caller.read(address))),
    readToFile: (address, path) =>
      own.readToFile(address, path).catch(ifLost(async () => writeFileSync(path, await caller.read(address)))),
  }
}

/** A job's `content`. Blobs are hashed here, and stored in the shared store if there is one, or else by the caller. */
export class RemoteContent extends Content {
  private readonly reader: BlobReader

  constructor(ask: Asker, own: Content | undefined) {
    const commit: Catalog["commit"] = async ({ smallBlobs = new Map() }) => {
      await ask({ about: "putSmall", hashes: [...smallBlobs.keys()] }, [...smallBlobs.values()])
      return []
    }
    const put: BlobStore["put"] = async (hash, { path, size, chunks }) => {
      await (path === undefined
        ? ask({ about: "put", hash }, chunks)
        : ask({ about: "put", hash, file: { path, size } }))
    }
    // Storing contributions needs nothing else of either.
    super(own?.catalog ?? ({ commit } as Catalog), own?.blobs ?? ({ put } as BlobStore))
    this.reader = own ? sharedReader(own, ask) : askingReader(ask, undefined)
  }

  override read(address: Address): Promise<Uint8Array> {
    return this.reader.read(address)
  }

  override readToFile(address: Address, path: string): Promise<void> {
    return this.reader.readToFile(address, path)
  }
}
