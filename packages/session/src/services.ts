import { rmSync } from "node:fs"
import { join, resolve } from "node:path"
import { DefinitionGraph, type InitSet, type ProjectNode } from "@further/graph/internal"
import { FurtherError, suggest } from "@further/params/internal"
import { CodeReader } from "./code.ts"
import { type Config, memoryOf } from "./config.ts"
import { Identities } from "./engine/identities.ts"
import type { Listener } from "./events.ts"
import { initsOf } from "./files/project-inits.ts"
import type { History, HistoryView } from "./history.ts"
import type { ContainerExecutor, Executor, JobHost } from "./job/job.ts"
import { keepOutOfGit, makeTempDir } from "./local-folder.ts"
import type { Plugin, PluginContext } from "./plugin.ts"
import { openStore, type Store } from "./store.ts"
import { Trust } from "./trust.ts"

/** All that a session and those made from it by `with` share. Each service opens on first need. */
export class Services {
  readonly definition: DefinitionGraph
  readonly trust: Trust
  readonly reader: CodeReader
  readonly storeDir: string
  readonly folders: JobHost["folders"]
  readonly listeners: Set<Listener> = new Set()
  private readonly closer = new AbortController()
  private readonly underWay = new Set<Promise<unknown>>()
  private readonly inits = new Map<ProjectNode, InitSet>()
  private readonly executors = new Map<string, Promise<Executor>>()
  private store: Promise<Store> | undefined
  private openHistory: Promise<History> | undefined
  private openContainers: Promise<ContainerExecutor> | undefined
  private tempDir: string | undefined
  private closed: Promise<void> | undefined

  constructor(
    readonly config: Config,
    readonly plugins: readonly Plugin[],
    dir: string,
    readonly now: () => number,
    readonly configPath: string | undefined,
  ) {
    this.definition = new DefinitionGraph(config.projects)
    this.trust = new Trust({ ...config, plugins }, this.definition, (codec) => this.reader.versionOfCodec(codec))
    this.storeDir = resolve(dir, config.storeDir ?? ".further")
    const temp = () => (this.tempDir ??= makeTempDir(this.store && this.storeDir))
    this.folders = {
      dir,
      cacheDir: join(this.storeDir, "cache"),
      get tempDir() {
        return temp()
      },
    }
    this.reader = new CodeReader(config, this.definition, this.folders, this.trust)
  }

  /** Aborts when the session closes. */
  get closing(): AbortSignal {
    return this.closer.signal
  }

  initsOf(project: ProjectNode): InitSet {
    return this.inits.getOrInsertComputed(project, () => initsOf(project, this.definition, this.folders.dir))
  }

  /** Lends the store. For a look, one that is not open yet is opened read-only and closed again. */
  withStore<Value>(readOnly: boolean, use: (store: Store) => Promise<Value>): Promise<Value> {
    if (this.closed)
      return Promise.reject(
        new FurtherError("usage", {
          message: "the session is closed",
          hint: "use its results before `await using` ends",
        }),
      )
    const using = readOnly && !this.store ? this.look(use) : this.writable().then(use)
    const forget = () => this.underWay.delete(using)
    this.underWay.add(using)
    using.then(forget, forget)
    return using
  }

  checkMode(mode: string): void {
    const modes = this.plugins.flatMap((plugin) => Object.keys(plugin.executors ?? {}))
    if (modes.includes(mode)) return
    throw new FurtherError("usage", {
      message: `no plugin runs the mode "${mode}"`,
      hint: suggest(mode, modes, "The modes of this config"),
    })
  }

  executor(mode: string): Promise<Executor> {
    this.checkMode(mode)
    const open = this.plugins.findLast((plugin) => plugin.executors?.[mode])!.executors![mode]!
    return this.executors.getOrInsertComputed(mode, async () => open(this.context(false)))
  }

  async containers(): Promise<ContainerExecutor> {
    const open = this.plugins.findLast((plugin) => plugin.containers)?.containers
    if (!open) {
      const hint = "add execDocker() from @further/framework/exec-docker to `plugins`"
      throw new FurtherError("definition", {
        message: "a cell names a `container`, but no plugin runs containers",
        hint,
      })
    }
    this.openContainers ??= (async () => open(this.context(false)))()
    return this.openContainers
  }

  async history(): Promise<History> {
    const open = this.plugins.findLast((plugin) => plugin.history)?.history
    if (!open)
      throw new FurtherError("definition", {
        message: "no plugin answers SQL over the history",
        hint: "add the plugin of @further/sql to `plugins`",
      })
    this.openHistory ??= Promise.resolve(open(this.context(!this.store)))
    return this.openHistory
  }

  /** What a query over the whole history sees. */
  async viewOf({ content, catalog }: Store, readOnly: boolean): Promise<HistoryView> {
    const { definition, reader } = this
    reader.prepare(definition.cells, readOnly)
    const identities = await Identities.load(definition.cells, this, catalog, true)
    return {
      content,
      definition,
      currentOf: (cell) => identities.of(cell),
      codecsOf: (project) => this.trust.codecsOf(project),
    }
  }

  /** Cancels what is running, waits for it, and closes every service. */
  close(): Promise<void> {
    this.closed ??= (async () => {
      this.closer.abort(new FurtherError("interrupted", "the session was closed"))
      await Promise.allSettled(this.underWay)
      try {
        for (const service of [...this.executors.values(), this.openContainers, this.openHistory, this.store]) {
          await (await service?.catch(() => undefined))?.close()
        }
      } finally {
        if (this.tempDir) rmSync(this.tempDir, { recursive: true, force: true })
        await Promise.all(this.plugins.map(async (plugin) => plugin.close?.()))
      }
    })()
    return this.closed
  }

  private context(readOnly: boolean): PluginContext {
    const { folders, storeDir, configPath, config } = this
    return { dir: folders.dir, storeDir, configPath, memory: memoryOf(config), readOnly }
  }

  private writable(): Promise<Store> {
    const open = async () => {
      const store = await openStore(this.plugins, this.context(false))
      keepOutOfGit(this.storeDir)
      return store
    }
    this.store ??= open().catch((thrown: unknown) => {
      // A server that was down may be up for the next call.
      this.store = undefined
      throw thrown
    })
    return this.store
  }

  private async look<Value>(use: (store: Store) => Promise<Value>): Promise<Value> {
    const store = await openStore(this.plugins, this.context(true))
    try {
      return await use(store)
    } finally {
      await store.close()
    }
  }
}
