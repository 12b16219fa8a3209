import type { BlobStore, Catalog } from "@further/memo/internal"
import { FurtherError, messageOf } from "@further/params/internal"
import { definePlugin, openStore, type Plugin, type PluginContext, type Store } from "@further/session/internal"
import { type Ask, withUpstream } from "./upstream-catalog.ts"

/** What `upstream` takes. */
export interface UpstreamOptions {
  /** When it cannot be reached, warn and go on without it. By default that is an error, so nothing is recomputed unawares. */
  readonly optional?: boolean | undefined
}

/** By the context in which an upstream's plugins open, which is always read-only: that of the session which asks them. */
export const askedBy: WeakMap<PluginContext, PluginContext> = new WeakMap()

const nothing = async () => []
/** Stands in for the part of a store that an upstream does not have, as far as it is ever asked. */
const EMPTY: Plugin = {
  name: "empty",
  catalog: () =>
    ({
      lookup: nothing,
      search: nothing,
      read: nothing,
      readSmallBlobs: async () => new Map(),
      close: async () => {},
    }) as Partial<Catalog> as Catalog,
  blobs: () => ({ get: async () => undefined, close: async () => {} }) as Partial<BlobStore> as BlobStore,
}

/**
 * Reuses the results of another store, given by the plugins that would open it, and never writes to it. Several upstreams
 * are asked in the order in which they are listed.
 */
export function upstream(plugins: readonly Plugin[], { optional = false }: UpstreamOptions = {}): Plugin {
  if (!Array.isArray(plugins) || plugins.length === 0) {
    const hint = "write upstream([storePg({ url })])"
    throw new FurtherError("definition", { message: "upstream takes a list of plugins", hint })
  }
  const all = [EMPTY, ...plugins.map(definePlugin)]
  const links = new WeakMap<PluginContext, Link>()
  const linkFor = (context: PluginContext) => links.getOrInsertComputed(context, () => new Link(all, context, optional))
  return {
    name: "upstream",
    wrapCatalog(own, context) {
      const link = linkFor(context)
      const ask: Ask = (question, otherwise) => link.ask(({ catalog }) => question(catalog), otherwise)
      return { ...withUpstream(own, ask), close: () => link.close().finally(() => own.close()) }
    },
    wrapBlobs(own, context) {
      const link = linkFor(context)
      return {
        get: async (hash) => (await own.get(hash)) ?? link.ask(({ blobs }) => blobs.get(hash), undefined),
        put: (hash, source) => own.put(hash, source),
        list: () => own.list(),
        delete: (hashes) => own.delete(hashes),
        close: () => link.close().finally(() => own.close()),
      }
    },
  }
}

/** One session's way to an upstream, which opens when it is first asked. */
class Link {
  private store: Promise<Store> | undefined
  private givenUp = false

  constructor(
    private readonly plugins: readonly Plugin[],
    private readonly context: PluginContext,
    private readonly optional: boolean,
  ) {}

  async ask<Answer>(question: (store: Store) => Promise<Answer>, otherwise: Answer): Promise<Answer> {
    if (this.givenUp) return otherwise
    try {
      this.store ??= this.open()
      return await question(await this.store)
    } catch (thrown) {
      if (!(this.optional && thrown instanceof FurtherError && thrown.kind === "service")) throw thrown
      if (!this.givenUp) console.warn(`warning: going on without an upstream store: ${messageOf(thrown)}`)
      this.givenUp = true
      return otherwise
    }
  }

  private open(): Promise<Store> {
    const context = { ...this.context, readOnly: true }
    askedBy.set(context, this.context)
    return openStore(this.plugins, context).catch((thrown: unknown) => {
      this.store = undefined
      throw thrown
    })
  }

  async close(): Promise<void> {
    await (await this.store?.catch(() => undefined))?.close()
  }
}
