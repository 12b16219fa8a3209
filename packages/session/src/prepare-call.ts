import { resolve } from "node:path"
import type { Callable } from "@further/cell/internal"
import { AbstractGraph, checkPlacement, DEFAULT_LIMITS, InstanceTree, type Limits } from "@further/graph/internal"
import { encode, FurtherError, validate } from "@further/params/internal"
import { checkOptions, type InternalCallOptions } from "./call-options.ts"
import { type Call, Decisions } from "./engine/run.ts"
import { gitHead } from "./files/git-head.ts"
import { requestOf } from "./request.ts"
import type { Services } from "./services.ts"

const lockFiles = () => import("./files/lock-file.ts")

export function limitsOf({ config }: Services): Limits {
  return { ...DEFAULT_LIMITS, ...config.limits }
}

/** Takes a call through the graph's stages. It reads files that the call names, and nothing of the store. */
export async function prepareCall(
  root: Callable | string,
  layers: readonly InternalCallOptions[],
  services: Services,
): Promise<Call> {
  const { config, definition, trust, folders } = services
  checkOptions(layers.at(-1)!, false)
  const options = mergeOptions(layers)
  if (options.writeLock !== undefined) (await lockFiles()).checkLockTarget(resolve(options.writeLock))
  const request = await requestOf(root, layers, definition, trust.all)
  const seed = `${options.seed ?? Math.floor(Math.random() * 2 ** 48)}`
  const environment = {
    dir: folders.dir,
    seed,
    limits: limitsOf(services),
    codecs: trust.all,
    initsOf: services.initsOf.bind(services),
  }
  const graph = new AbstractGraph(definition, request, environment)
  const tree = new InstanceTree(graph)

  const mode = `${options.mode ?? graph.frameworkOpt("mode") ?? config.mode ?? "inline"}`
  services.checkMode(mode)
  checkPlacement(graph.topology.beneath(graph.topology.root), mode, config.pools ?? {})
  const jobs = options.jobs ?? graph.frameworkOpt("jobs") ?? config.jobs ?? usualJobs(mode)
  if (typeof jobs !== "number" || !(jobs >= 1) || Math.floor(jobs) !== jobs) {
    throw new FurtherError("usage", { message: `jobs is ${jobs}`, hint: "give a whole number, 1 or more" })
  }
  const { onEvent } = options
  return {
    id: options.runId,
    tree,
    decisions: new Decisions(),
    force: forcedCells(options.force, graph),
    lock: options.lock === undefined ? undefined : (await lockFiles()).readLockFile(resolve(options.lock)),
    mode,
    jobs,
    keepGoing: (options.keepGoing ?? graph.frameworkOpt("keepGoing")) === true,
    settings: settingsOf(graph, {
      init: request.inits,
      freshness: options.freshness,
      increments: options.increments,
      commit: gitHead(folders.dir),
    }),
    signal: options.signal,
    signalOf: options.signalOf,
    listeners: () => [...services.listeners, ...(onEvent ? [onEvent] : [])],
  }
}

/** The call's options over those that the session keeps. */
function mergeOptions(layers: readonly InternalCallOptions[]): InternalCallOptions {
  return Object.fromEntries(layers.flatMap((layer) => Object.entries(layer).filter(([, value]) => value !== undefined)))
}

/** On a cluster it is the workers that limit what runs, and not this machine's cores. */
function usualJobs(mode: string): number {
  if (["cluster", "cluster-dag", "prefect"].includes(mode)) return 4096
  return Math.max(mode === "inline" ? 4 : 1, navigator.hardwareConcurrency)
}

function forcedCells(force: InternalCallOptions["force"], { definition, topology }: AbstractGraph): Set<string> {
  const names = [force ?? []].flat().map((target) => definition.find(target).name)
  const absent = names.find((name) => !topology.beneath(topology.root).some((cell) => cell.name === name))
  if (absent === undefined) return new Set(names)
  throw new FurtherError("usage", {
    message: `cannot force ${absent}, which is not beneath ${topology.root.label}`,
    hint: `run ${absent} itself, with --force`,
  })
}

/** The most values of one axis that the record of a run lists. */
const LISTED = 100

/** Values are recorded as their schemas read them, since a schema may strip a secret. Null for one that is refused. */
function settingsOf(graph: AbstractGraph, others: Record<string, unknown>): string {
  const { codecs } = graph.environment
  const specs = graph.specsGiven().map(({ name, schema, value, values }) => {
    const read = (given: unknown): unknown => {
      const outcome = validate(schema, given)
      return outcome.issue === undefined ? JSON.parse(encode(outcome.value, { codecs })) : null
    }
    return [name, values ? { vary: values.slice(0, LISTED).map(read), count: values.length } : read(value)]
  })
  return JSON.stringify({ specs: Object.fromEntries(specs), ...others })
}
