import { dirname, resolve } from "node:path"
import { type Config, checkConfig, findConfig, loadConfig } from "./config.ts"
import { type Listener, printNoticesAndLogs } from "./events.ts"
import type { Plugin } from "./plugin.ts"
import { Services } from "./services.ts"
import { Session } from "./session.ts"

/** Either a config, or its fields given here. Those given here override the config's, and plugins are added to its. */
export interface SessionOptions extends Partial<Config> {
  /** A config, or the path of one. With no `projects` either, the nearest further.config.ts upward. */
  readonly config?: string | Config
  /** Where relative paths start and `.further` goes. By default the config file's folder, or the working folder. */
  readonly dir?: string
  /** Hears every event. Without it, notices and cells' logs go to stderr. */
  readonly onEvent?: Listener
  /** The clock for freshness and for the times in the store, in milliseconds since 1970. */
  readonly now?: () => number
}

/** Opens a session whose `defaults` give the services that the config's own plugins do not. */
export async function openSession(options: SessionOptions = {}, defaults: readonly Plugin[] = []): Promise<Session> {
  return new Session(await openServices(options, defaults))
}

export async function openServices(options: SessionOptions, defaults: readonly Plugin[]): Promise<Services> {
  const { config: given, dir, onEvent = printNoticesAndLogs, now = Date.now, ...fields } = options
  const path =
    typeof given === "object" || (given === undefined && fields.projects) ? undefined : findConfig(given ?? dir)
  const loaded = path === undefined ? (given as Config | undefined) : await loadConfig(path)
  const overrides = Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined))
  const config = { ...loaded, ...overrides, plugins: [...(loaded?.plugins ?? []), ...(fields.plugins ?? [])] } as Config
  checkConfig(config)
  const plugins = [...defaults, ...config.plugins!]
  const services = new Services(
    config,
    plugins,
    resolve(dir ?? (path === undefined ? "." : dirname(path))),
    now,
    fields.projects ? undefined : path,
  )
  for (const listener of [onEvent, ...plugins.map((plugin) => plugin.onEvent)])
    if (listener) services.listeners.add(listener)
  return services
}
