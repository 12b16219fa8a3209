import type { BlobStore, Catalog } from "@further/memo"
import { type Codec, FurtherError } from "@further/params"

/** What a plugin learns about the session that opens it. */
export interface PluginContext {
  /** The config file's folder. */
  readonly dir: string
  /** The folder for all that Further keeps on this machine: `.further` in `dir`, unless the config names another. */
  readonly storeDir: string
  /** True for `plan` and the like: the plugin must create and change nothing, and a store not yet made reads as empty. */
  readonly readOnly: boolean
}

/** Opens a service when a session first needs it. */
export type Opener<Service> = (context: PluginContext) => Service | Promise<Service>

/** Adds services to a session. Where two plugins give the same service, the later one is used. */
export interface Plugin {
  readonly name: string
  readonly catalog?: Opener<Catalog>
  readonly blobs?: Opener<BlobStore>
  readonly codecs?: readonly Codec[]
}

/** Defines a plugin, for `defineConfig({ plugins })`. */
export function definePlugin(plugin: Plugin): Plugin {
  if (typeof plugin?.name !== "string") throw new FurtherError("definition", "a plugin needs a name")
  return plugin
}
