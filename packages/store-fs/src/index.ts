import { resolve } from "node:path"
import type { Plugin, PluginContext } from "@further/session"
import { DiskBlobs } from "./blobs.ts"
import { SqliteCatalog } from "./catalog.ts"

export interface StoreFsOptions {
  /** The store's folder. A relative path starts at the config file's folder. By default the session's `storeDir`. */
  readonly dir?: string
}

/** The embedded store: a SQLite catalog in `catalog.sqlite`, and blobs as files under `blobs/`. */
export function storeFs({ dir }: StoreFsOptions = {}): Plugin {
  const folder = (context: PluginContext) => (dir === undefined ? context.storeDir : resolve(context.dir, dir))
  return {
    name: "store-fs",
    catalog: (context) => new SqliteCatalog(folder(context), context.readOnly),
    blobs: (context) => new DiskBlobs(folder(context), context.readOnly),
  }
}
