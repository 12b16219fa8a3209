import type { BlobStore, Catalog } from "@further/memo/internal"
import { FurtherError, messageOf } from "@further/params/internal"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import type { Plugin, PluginContext } from "./plugin.ts"

/** The catalog, as a service that a plugin's Layer can provide. */
export class CatalogService extends Context.Service<CatalogService, Catalog>()("further/Catalog") {}

/** The blob store, as a service that a plugin's Layer can provide. */
export class BlobStoreService extends Context.Service<BlobStoreService, BlobStore>()("further/BlobStore") {}

/** What a plugin's Layer can learn about the session that builds it. */
export const PluginContextService: Context.Reference<PluginContext> = Context.Reference("further/PluginContext", {
  defaultValue: (): PluginContext => {
    throw new FurtherError("definition", "PluginContextService is only there while a session builds a plugin's Layer")
  },
})

interface Built {
  readonly catalog: Catalog | undefined
  readonly blobs: BlobStore | undefined
  close(): Promise<void>
}

export async function buildLayer(plugin: Plugin, context: PluginContext): Promise<Built> {
  const scope = Scope.makeUnsafe()
  const close = () => Effect.runPromise(Scope.close(scope, Exit.void))
  const building = Layer.buildWithScope(plugin.layer as unknown as Layer.Layer<never, unknown>, scope)
  try {
    const services = await Effect.runPromise(Effect.provideService(building, PluginContextService, context))
    return {
      catalog: Context.getOrUndefined(services, CatalogService),
      blobs: Context.getOrUndefined(services, BlobStoreService),
      close,
    }
  } catch (thrown) {
    await close()
    if (thrown instanceof FurtherError) throw thrown
    throw new FurtherError("service", `plugin ${plugin.name} could not start: ${messageOf(thrown)}`, { cause: thrown })
  }
}
