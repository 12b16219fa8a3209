import { FurtherError } from "@further/params/internal"
import type { Plugin, PluginContext } from "@further/session/internal"
import { storeFs } from "@further/store-fs"
import type { RetryOptions } from "@further/store-kit/internal"
import { askedBy } from "./upstream.ts"
import { webAddress } from "./web.ts"

/** What `storeBundle` takes: either a `path` or a `url`. */
export interface StoreBundleOptions extends RetryOptions {
  /** The bundle's file. A relative path starts at the config file's folder. */
  readonly path?: string | undefined
  /** Where the bundle is served. It may be presigned. */
  readonly url?: string | undefined
  /** Sent with every request, such as `Authorization`. */
  readonly headers?: Readonly<Record<string, string>> | undefined
}

/** A published bundle as a store, only for reading, and fetched again when it changes. It belongs in `upstream([…])`. */
export function storeBundle({ path, url, headers, retryFor }: StoreBundleOptions = {}): Plugin {
  const hint = 'write upstream([storeBundle({ url: "https://host/lab.further" })]), or give a `path` for a file'
  const refusal = (message: string) => new FurtherError("definition", { message, hint })
  if (typeof (path ?? url) !== "string" || (path !== undefined && url !== undefined) || path?.includes("://"))
    throw refusal("storeBundle takes either the `path` of a file or a `url`")
  const address = url === undefined ? undefined : webAddress(url, "storeBundle")

  async function open(context: PluginContext): Promise<Plugin> {
    const asker = askedBy.get(context)
    if (!asker) throw refusal("storeBundle is only for reading, so it cannot be a session's own store")
    const [{ copyOf }, sources] = await Promise.all([import("./bundle-copies.ts"), import("./bundle-source.ts")])
    const source = address ? sources.webSource(address, headers, { retryFor }) : sources.fileSource(context.dir, path!)
    return storeFs({ dir: await copyOf(source, asker) })
  }
  const opened = new WeakMap<PluginContext, Promise<Plugin>>()
  return {
    name: "store-bundle",
    catalog: async (context) => (await opened.getOrInsertComputed(context, open)).catalog!(context),
    blobs: async (context) => (await opened.getOrInsertComputed(context, open)).blobs!(context),
  }
}
