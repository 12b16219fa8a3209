import { type BlobStore, type Catalog, Content } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import type { Plugin, PluginContext } from "./plugin.ts"

/** A session's catalog and blob store, open. */
export interface Store {
  readonly catalog: Catalog
  readonly blobs: BlobStore
  /** Reads and writes blobs of any size, checked against their hashes. */
  readonly content: Content
  close(): Promise<void>
}

/** Opens the catalog and blob store that the plugins choose. */
export async function openStore(plugins: readonly Plugin[], context: PluginContext): Promise<Store> {
  const closers: (() => Promise<void>)[] = []
  const close = async () => {
    const outcomes: PromiseSettledResult<void>[] = []
    for (const closer of closers.splice(0).reverse()) outcomes.push(...(await Promise.allSettled([closer()])))
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason
  }
  try {
    let catalog: Catalog | undefined
    let blobs: BlobStore | undefined
    for (const plugin of plugins.toReversed()) {
      // Importing Effect takes as long as the rest of a cached run, so only a plugin with a Layer pays for it.
      const built = plugin.layer && (await (await import("./layers.ts")).buildLayer(plugin, context))
      if (built) closers.push(built.close)
      if (!catalog) {
        catalog = built?.catalog ?? (await plugin.catalog?.(context))
        if (catalog) closers.push(() => catalog!.close())
      }
      if (!blobs) {
        blobs = built?.blobs ?? (await plugin.blobs?.(context))
        if (blobs) closers.push(() => blobs!.close())
      }
    }
    if (!catalog || !blobs) {
      const message = `no plugin gives this session a ${catalog ? "blob store" : "catalog"}`
      throw new FurtherError("definition", { message, hint: "add storeFs() from @further/store-fs to `plugins`" })
    }
    for (const plugin of plugins) {
      catalog = (await plugin.wrapCatalog?.(catalog, context)) ?? catalog
      blobs = (await plugin.wrapBlobs?.(blobs, context)) ?? blobs
    }
    return { catalog, blobs, content: new Content(catalog, blobs), close }
  } catch (thrown) {
    await close().catch(() => {})
    throw thrown
  }
}
