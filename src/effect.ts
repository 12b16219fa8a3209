import { defaults } from "@further/defaults/internal"
import { sessionLayer as layer } from "@further/session/effect"
import type { SessionOptions } from "@further/session/internal"

export {
  BlobStoreService,
  CatalogService,
  type EffectSession,
  PluginContextService,
  SessionService,
} from "@further/session/effect"

/** Opens a session, and closes it when the Layer's scope ends. */
export function sessionLayer(options: SessionOptions = {}): ReturnType<typeof layer> {
  return layer(options, defaults())
}
