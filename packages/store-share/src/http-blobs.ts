import type { BlobStore } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import type { Plugin } from "@further/session/internal"
import { blobName, Retrier, type RetryOptions, refuseWrite, resumable, streamOf } from "@further/store-kit/internal"
import { BadStatus, diagnose, webAddress } from "./web.ts"

/** What `httpBlobs` takes. */
export interface HttpBlobsOptions extends RetryOptions {
  /** Where a copy of a store's `blobs` folder is served. Its query goes with every request. */
  readonly url: string
  /** Sent with every request, such as `Authorization`. */
  readonly headers?: Readonly<Record<string, string>> | undefined
}

/** Blobs from a plain web folder, only for reading. It belongs in `upstream([…])`. */
export function httpBlobs({ url, headers, retryFor }: HttpBlobsOptions): Plugin {
  const base = webAddress(url, "httpBlobs")
  const name = `the web folder ${base.origin}${base.pathname}`
  const retrier = new Retrier(name, diagnose, { retryFor })

  async function download(from: URL, offset: number): Promise<ReadableStream<Uint8Array>> {
    const range = offset > 0 && { range: `bytes=${offset}-` }
    const response = await fetch(from, { headers: { ...headers, "accept-encoding": "identity", ...range } })
    if (response.ok && response.body)
      return response.status === 206 || offset === 0 ? response.body : streamOf(skipping(offset, response.body))
    await response.body?.cancel()
    throw new BadStatus(response.status)
  }

  const blobs: BlobStore = {
    async get(hash) {
      const from = new URL(base)
      from.pathname = `${base.pathname.replace(/\/$/, "")}/${blobName(hash)}`
      return resumable(retrier, (offset) => download(from, offset)).catch((thrown: unknown) => {
        if (thrown instanceof BadStatus) return undefined
        throw thrown
      })
    },
    list() {
      throw new FurtherError("usage", { message: `${name} cannot be listed`, hint: "put httpBlobs in upstream([…])" })
    },
    put: async () => refuseWrite(name),
    delete: async () => refuseWrite(name),
    close: async () => {},
  }
  return { name: "http-blobs", blobs: () => blobs }
}

/** For a server that ignores `Range`. */
async function* skipping(bytes: number, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let left = bytes
  for await (const chunk of chunks) {
    if (chunk.byteLength > left) yield chunk.subarray(left)
    left = Math.max(0, left - chunk.byteLength)
  }
}
