import type { BlobStore, Catalog } from "@further/memo/internal"
import { type Codec, FurtherError, suggest } from "@further/params/internal"
import type { Listener } from "./events.ts"
import type { History } from "./history.ts"
import type { ContainerExecutor, Executor } from "./job/job.ts"
import type { Session } from "./session.ts"

/** What a plugin learns about the session that opens it. */
export interface PluginContext {
  /** The config file's folder. */
  readonly dir: string
  /** The folder for all that Further keeps on this machine: `.further` in `dir`, unless the config names another. */
  readonly storeDir: string
  /** The config file, which workers load. Undefined when the projects were given in a program. */
  readonly configPath?: string | undefined
  /** The config's `memory`, in bytes. */
  readonly memory?: number | undefined
  /** True for `plan` and the like: the plugin must create and change nothing, and a store not yet made reads as empty. */
  readonly readOnly: boolean
}

/** Opens a service when a session first needs it. */
export type Opener<Service> = (context: PluginContext) => Service | Promise<Service>

/** A command that a plugin adds to the command line. */
export interface Command {
  /** One line for `further --help`. */
  readonly summary: string
  /** Gets the words after the command's name. A number that it returns is the exit code. */
  run(context: { readonly args: readonly string[]; readonly session: Session }): unknown
}

/** What `further worker` was asked for. */
export interface WorkOrder {
  readonly session: Session
  readonly tags: readonly string[]
  /** How many cells may run at once. */
  readonly jobs: number
  /** Aborts when the worker is to finish what it has started, and take no more. */
  readonly draining: AbortSignal
  /** Shows a line to whoever started the worker. */
  say(line: string): void
}

/** A `further run` that a worker is to start. */
export interface DetachedRun {
  /** The worker passes it on in the variable `FURTHER_RUN_ID`. */
  readonly id: string
  /** The words after `run`. */
  readonly args: readonly string[]
  /** The working folder, from the config file's. */
  readonly cwd: string
}

/** Workers that outlive any one run. It stands behind `further worker`, `run --detach` and `runs --cancel`. */
export interface Cluster {
  /** Serves as a worker, until it has drained. */
  work(order: WorkOrder): Promise<void>
  /** Resolves once the run is in the history. */
  detach(run: DetachedRun, session: Session): Promise<void>
  /** Whether a detached run has yet to end. Between two workers, the history may show it as interrupted or crashed. */
  holds(run: string): Promise<boolean>
  /** Asks a detached run to stop. False when there is none with that id. */
  cancel(run: string): Promise<boolean>
  close(): Promise<void>
}

/** An Effect Layer that needs nothing. The type is structural, so that plugins without Effect never import it. */
export interface AnyLayer {
  readonly "~effect/Layer": { readonly _RIn: (_: never) => never }
}

/** Adds services to a session. Where two plugins give the same service, the later one is used. */
export interface Plugin {
  readonly name: string
  readonly catalog?: Opener<Catalog>
  readonly blobs?: Opener<BlobStore>
  /** Puts something around the catalog in use. It then owns that catalog, and closes it. */
  readonly wrapCatalog?: (catalog: Catalog, context: PluginContext) => Catalog | Promise<Catalog>
  /** Puts something around the blob store in use. It then owns that store, and closes it. */
  readonly wrapBlobs?: (blobs: BlobStore, context: PluginContext) => BlobStore | Promise<BlobStore>
  /** A Layer that provides `CatalogService`, `BlobStoreService` or both. Its scope ends when the store closes. */
  readonly layer?: AnyLayer
  /** By the name of the mode that each runs. */
  readonly executors?: Readonly<Record<string, Opener<Executor>>>
  /** Runs the cells that name a `container`. */
  readonly containers?: Opener<ContainerExecutor>
  /** Whoever opens it closes it. */
  readonly cluster?: Opener<Cluster>
  /** Answers SQL over the history. */
  readonly history?: Opener<History>
  readonly codecs?: readonly Codec[]
  /** By name. A built-in command cannot be replaced. */
  readonly commands?: Readonly<Record<string, Command>>
  readonly onEvent?: Listener
  /** Awaited when a session closes, after its runs have ended and its services have closed. */
  readonly close?: () => void | Promise<void>
}

const FIELDS =
  "name catalog blobs wrapCatalog wrapBlobs layer executors containers cluster history codecs commands onEvent close".split(
    " ",
  )

/** Defines a plugin, for `defineConfig({ plugins })`. */
export function definePlugin(plugin: Plugin): Plugin {
  if (typeof plugin !== "object" || typeof plugin?.name !== "string") {
    const hint =
      typeof plugin === "function"
        ? "call it: write storePg({ url }), not storePg"
        : "make it with definePlugin({ name })"
    throw new FurtherError("definition", { message: "a plugin must be an object with a name", hint })
  }
  const stray = Object.keys(plugin).find((field) => !FIELDS.includes(field))
  if (stray === undefined) return plugin
  throw new FurtherError("definition", {
    message: `plugin ${plugin.name} has no field "${stray}"`,
    hint: suggest(stray, FIELDS, "The fields"),
  })
}
