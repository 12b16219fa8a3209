import { existsSync, statSync } from "node:fs"
import { dirname, join, resolve } from "node:path"
import type { OnCodeChange, Project } from "@further/cell/internal"
import { importSource } from "@further/fingerprint/internal"
import { DEFAULT_LIMITS, type Limits } from "@further/graph/internal"
import { type Codec, FurtherError, messageOf, type Problem, suggest } from "@further/params/internal"
import { definePlugin, type Plugin } from "./plugin.ts"
import { usersFrames } from "./stack.ts"

/** What `further.config.ts` exports. */
export interface Config {
  readonly projects: readonly Project[]
  readonly plugins?: readonly Plugin[]
  /** Where Further keeps its files on this machine, relative to the config. `.further` by default. */
  readonly storeDir?: string
  /** `inline` by default. */
  readonly mode?: string
  /** How many cells may run at once. By default the number of cores; inline, at least 4. */
  readonly jobs?: number
  /**
   * The most that a run and its worker threads and processes may use together: bytes, or text such as `"8g"`. By default,
   * nearly all that the machine or container has free.
   */
  readonly memory?: number | string
  /** How much there is of each scarce thing that cells name under `pools`, such as `{ gpu: 1, api: 4 }`. */
  readonly pools?: Readonly<Record<string, number>>
  /** In `cluster-dag` and `prefect`, a static part of the graph with more nodes than this is a chapter. 20 by default; in `prefect`, 0. */
  readonly staticDagThreshold?: number
  readonly limits?: Partial<Limits>
  /** For cells and projects that do not say. `warn` by default. */
  readonly onCodeChange?: OnCodeChange
  readonly codecs?: readonly Codec[]
  /** The projects whose codecs may run when another project loads their values. */
  readonly trust?: readonly string[]
}

const CONFIG_FILE = "further.config.ts"
const FIELDS =
  "projects plugins storeDir mode jobs memory pools staticDagThreshold limits onCodeChange codecs trust".split(" ")

/** Gives a config its type. */
export function defineConfig(config: Config): Config {
  return config
}

export function checkConfig(config: Config): void {
  const problems: Problem[] = []
  const known = (given: object, names: string[], what: string) => {
    for (const name of Object.keys(given).filter((field) => !names.includes(field))) {
      problems.push({ message: `the config has no ${what} "${name}"`, hint: suggest(name, names, `The ${what}s`) })
    }
  }
  known(config, FIELDS, "option")
  known(config.limits ?? {}, Object.keys(DEFAULT_LIMITS), "limit")
  for (const [name, limit] of Object.entries(config.limits ?? {})) {
    if (!(limit > 0)) problems.push({ message: `limits.${name} must be a number above 0` })
  }
  if (!((memoryOf(config) ?? 1) > 0)) {
    problems.push({
      message: `the config has the bad memory ${Bun.inspect(config.memory)}`,
      hint: 'give bytes, or text such as "512m" or "8g"',
    })
  }
  if (!Array.isArray(config.projects)) {
    problems.push({
      message: "the config has no list of `projects`",
      hint: "write defineConfig({ projects: [project({ name, cells })] })",
    })
  }
  if (![undefined, "warn", "error", "rerun", "ignore"].includes(config.onCodeChange)) {
    problems.push({
      message: `the config has the bad onCodeChange "${config.onCodeChange}"`,
      hint: "use warn, error, rerun or ignore",
    })
  }
  if (problems.length > 0) throw new FurtherError("definition", problems)
  for (const plugin of config.plugins ?? []) definePlugin(plugin)
}

/** The config's `memory` in bytes, or NaN when it is no size. */
export function memoryOf({ memory }: Config): number | undefined {
  if (memory === undefined || typeof memory === "number") return memory
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?([kmgt]?)(?:i?b)?$/i.exec(`${memory}`) ?? []
  return Number(amount) * 1024 ** (unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : 0)
}

/** The path of the given config file, or else of the nearest one from the working folder upward. */
export function findConfig(given?: string): string {
  if (given !== undefined) {
    const path = statSync(given, { throwIfNoEntry: false })?.isDirectory()
      ? resolve(given, CONFIG_FILE)
      : resolve(given)
    if (existsSync(path)) return path
    throw new FurtherError("usage", { message: `there is no config at ${path}`, hint: "check the path" })
  }
  for (let folder = process.cwd(); ; folder = dirname(folder)) {
    if (existsSync(join(folder, CONFIG_FILE))) return join(folder, CONFIG_FILE)
    if (folder === dirname(folder)) break
  }
  throw new FurtherError("usage", {
    message: `there is no ${CONFIG_FILE} in ${process.cwd()} or above it`,
    hint: "start a project with `bun further init`, or name a config with --config",
  })
}

export async function loadConfig(path: string): Promise<Config> {
  let config: unknown
  try {
    config = ((await importSource(path)) as { default?: unknown }).default
  } catch (thrown) {
    if (thrown instanceof FurtherError) throw thrown
    const causes = thrown instanceof AggregateError ? thrown.errors : [thrown]
    const problems = causes.map((cause) => ({
      message: `cannot load ${path}: ${cause?.message ?? messageOf(cause)}`,
      hint: installHint(cause) ?? placeOf(cause),
    }))
    throw new FurtherError("definition", problems, { cause: thrown })
  }
  if (typeof config === "object" && config !== null) return config as Config
  throw new FurtherError("definition", {
    message: `${path} has no default export`,
    hint: "end it with: export default defineConfig({ projects })",
  })
}

function installHint(thrown: unknown): string | undefined {
  const name = /^Cannot find package '([^']+)'/.exec((thrown as Error | undefined)?.message ?? "")?.[1]
  return name && `install it with \`bun add ${name}\`, if that is the name you meant`
}

function placeOf(thrown: unknown): string {
  const position = (thrown as BuildMessage | undefined)?.position
  return position ? `at ${position.file}:${position.line}:${position.column}` : usersFrames(thrown)
}
