import { resolve } from "node:path"
import type { Plugin, PluginContext } from "@further/session/internal"
import { type Part, pluginOf } from "@further/store-kit/internal"
import { DiskBlobs } from "./blobs.ts"
import { SqliteCatalog } from "./catalog.ts"

/** What `storeFs` takes. */
export interface StoreFsOptions {
  /** The store's folder. A relative path starts at the config file's folder. By default the session's `storeDir`. */
  readonly dir?: string | undefined
  /** Gives just this part of the store, and leaves the other to other plugins. */
  readonly only?: Part | undefined
}

/** The embedded store: a SQLite catalog in `catalog.sqlite`, and blobs as files under `blobs/`. */
export function storeFs({ dir, only }: StoreFsOptions = {}): Plugin {
  const folder = (context: PluginContext) => (dir === undefined ? context.storeDir : resolve(context.dir, dir))
  const catalog = (context: PluginContext) => new SqliteCatalog(folder(context), context.readOnly)
  const blobs = (context: PluginContext) => new DiskBlobs(folder(context), context.readOnly)
  return pluginOf("store-fs", { catalog, blobs }, only)
}
