import { hostname } from "node:os"
import { type Content, type ContentHash, sha256, sourceOfChunks } from "@further/memo/internal"
import { FurtherError, messageOf } from "@further/params/internal"

/** A few random bytes that a caller leaves in both parts of its store. A worker that finds them has the same store. */
export interface Probe {
  readonly hash: ContentHash
  /** Puts it there again, in case `gc` has taken it. */
  renew(): Promise<void>
  /** Never throws: what is left behind goes with the next `gc`. */
  remove(): Promise<void>
}

/** Leaves a probe in the caller's store. */
export async function leaveProbe({ catalog, blobs }: Content): Promise<Probe> {
  const bytes = crypto.getRandomValues(new Uint8Array(32))
  const hash = sha256(bytes) as ContentHash
  const renew = async () => {
    await Promise.all([
      catalog.commit({ smallBlobs: new Map([[hash, bytes]]) }),
      blobs.put(hash, sourceOfChunks([bytes])),
    ])
  }
  await renew()
  const smallBlobs = { hashes: [hash], writtenBefore: Number.MAX_SAFE_INTEGER }
  return {
    hash,
    renew,
    remove: async () => void (await Promise.allSettled([catalog.remove({ smallBlobs }), blobs.delete([hash])])),
  }
}

/** In a worker: throws, naming the fix, unless its store is the one that holds the probe. */
export async function findProbe({ catalog, blobs }: Content, hash: ContentHash): Promise<void> {
  const refuse = (part: string, why: string) =>
    new FurtherError("service", {
      message: `the worker on ${hostname()} cannot reach this run's ${part}: ${why}`,
      hint: "name one shared store in the config, such as storePg({ url }), and give the caller and every worker the same settings",
    })
  const look = async (part: string, holds: () => Promise<boolean>) => {
    const held = await holds().catch((thrown: unknown) => Promise.reject(refuse(part, messageOf(thrown))))
    if (!held) throw refuse(part, "it has another one")
  }
  await look("catalog", async () => (await catalog.readSmallBlobs([hash])).has(hash))
  await look("blob store", async () => {
    const body = await blobs.get(hash)
    return body !== undefined && sha256(await new Response(body).bytes()) === hash
  })
}
