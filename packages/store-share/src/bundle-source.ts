import { createWriteStream, statSync } from "node:fs"
import { resolve } from "node:path"
import { pipeline } from "node:stream/promises"
import { FurtherError } from "@further/params/internal"
import { Retrier, type RetryOptions } from "@further/store-kit/internal"
import { BadStatus, diagnose } from "./web.ts"

/** What tells one state of a published file from the next. For a URL, these are the headers that ask for a newer one. */
export type Stamp = Readonly<Record<string, string>>

/** Where a bundle is published. */
export interface BundleSource {
  /** The same for every state of it. It may hold a secret. */
  readonly id: string
  /** For errors. */
  readonly name: string
  /** The bundle as a file on this machine, for which `spare` gives a path. Undefined while it is as `known` says. */
  fetch(known: Stamp | undefined, spare: () => string): Promise<{ file: string; stamp: Stamp } | undefined>
}

const absent = (name: string) =>
  new FurtherError("service", {
    message: `there is no bundle at ${name}`,
    hint: "check the place, or publish there the file that `bun further export --all` writes",
  })

export function fileSource(dir: string, path: string): BundleSource {
  const file = resolve(dir, path)
  return {
    id: file,
    name: file,
    async fetch(known) {
      const stats = statSync(file, { throwIfNoEntry: false })
      if (!stats?.isFile()) throw absent(file)
      const state = `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`
      return state === known?.state ? undefined : { file, stamp: { state } }
    },
  }
}

export function webSource(url: URL, headers: Stamp | undefined, options: RetryOptions): BundleSource {
  const name = `${url.origin}${url.pathname}`
  const retrier = new Retrier(
    `the bundle at ${name}`,
    (thrown) => (isDisks(thrown) ? undefined : diagnose(thrown)),
    options,
  )
  // A presigned address has another signature each time.
  const query = [...url.searchParams].filter(([parameter]) => !/^x-(amz|goog)-/i.test(parameter))
  return {
    id: JSON.stringify([name, query]),
    name,
    fetch: (known, spare) =>
      retrier.run(async () => {
        const response = await fetch(url, { headers: { ...headers, "accept-encoding": "identity", ...known } })
        const { ok, status, body } = response
        const [etag, modified] = ["etag", "last-modified"].map((header) => response.headers.get(header))
        const stamp: Stamp = etag ? { "if-none-match": etag } : modified ? { "if-modified-since": modified } : {}
        // Some servers give an ETag and yet ignore the question.
        const unchanged = status === 304 || (ok && etag && etag === known?.["if-none-match"])
        if (unchanged || !ok || !body) {
          await body?.cancel()
          if (unchanged) return undefined
          throw status === 404 || status === 410 ? absent(name) : new BadStatus(status)
        }
        const file = spare()
        await pipeline(body, createWriteStream(file))
        return { file, stamp }
      }),
  }
}

const isDisks = (thrown: unknown) =>
  ["open", "write", "mkdir"].includes(`${(thrown as NodeJS.ErrnoException)?.syscall}`)
