import { FurtherError } from "@further/params/internal"
import type { Plugin, PluginContext } from "@further/session/internal"
import { type Part, pluginOf, type RetryOptions } from "@further/store-kit/internal"
import { postgresName } from "@further/store-kit/postgres"
import { expectDriver } from "./driver.ts"

/** What `storePg` takes. */
export interface StorePgOptions extends RetryOptions {
  /** `postgres://user:password@host:port/database`. What it leaves out comes from `PGPASSWORD` and its kin. */
  readonly url: string | undefined
  /** The schema that holds the store. It is created if need be. By default `further`. */
  readonly schema?: string | undefined
  /** Gives just this part of the store, and leaves the other to other plugins. */
  readonly only?: Part | undefined
}

/** A store that many machines share: the catalog in PostgreSQL's tables, and blobs as its large objects. */
export function storePg({ url, schema = "further", only, retryFor }: StorePgOptions): Plugin {
  const name = postgresName(url, "storePg")
  if (!/^[a-z_][a-z0-9_]{0,62}$/.test(schema)) {
    const hint = "use up to 63 small letters, digits and underscores, and no digit first"
    throw new FurtherError("definition", { message: `storePg cannot use the schema "${schema}"`, hint })
  }
  const settings = ({ readOnly }: PluginContext) => ({ url: url!, name, schema, retryFor, readOnly })
  // Workers load the config too, and never open the store, so the driver is loaded only here.
  const catalog = async (context: PluginContext) => {
    expectDriver()
    return (await import("./catalog.ts")).PgCatalog.open(settings(context))
  }
  const blobs = async (context: PluginContext) => {
    expectDriver()
    return new (await import("./blobs.ts")).LargeObjects(settings(context))
  }
  return pluginOf("store-pg", { catalog, blobs }, only)
}
