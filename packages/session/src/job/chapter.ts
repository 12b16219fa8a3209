import { batched, blobsOf, type Catalog, type Content, type ResultRow, type SmallBlobs } from "@further/memo/internal"
import { codecsIn, messageOf } from "@further/params/internal"
import { inputsOfDeps } from "../engine/task-keys.ts"
import type { LoadedCell } from "../load-cells.ts"
import { usersFrames } from "../stack.ts"
import { type Delivery, type Executor, type Job, type JobHost, MakeFailed, seedOf } from "./job.ts"
import { performJob } from "./perform.ts"

/** One instance of a chapter, as data. With the outcomes of `after`, it is all that a worker needs. */
export interface ChapterNode {
  /** The instance's id within the call. */
  readonly id: number
  /** Such as `penguins.fit k=3`. */
  readonly label: string
  /** The nodes of this chapter that it waits for. They are listed before it. */
  readonly after: readonly number[]
  /** The rows of the inputs in `after` are placeholders, and so is `seed`. */
  readonly job: Job
  /** Its row, but for what it contributes and consumes. */
  readonly row: ResultRow
  /** The start of its keys' text. */
  readonly prefix: string
  /** Its cell has earlier results, so early cutoff is worth a look. */
  readonly mayBeSpared: boolean
  /** The wait before each further attempt, in milliseconds. Retrying a `failed` outcome is up to the executor. */
  readonly retryDelays: readonly number[]
}

/** What became of a node. It survives `structuredClone`. */
export type NodeOutcome = { readonly id: number } & (
  | { readonly status: "made"; readonly row: ResultRow; readonly small: SmallBlobs | undefined }
  /** Early cutoff: `found` is stored for the same inputs. */
  | { readonly status: "spared"; readonly row: ResultRow; readonly found: ResultRow }
  | {
      readonly status: "failed"
      readonly name: string
      readonly message: string
      readonly stack: string
      readonly attempts: number
    }
  /** It could not run here, as when an input's blob is lost. The engine then runs it as a job of its own. */
  | { readonly status: "returned" }
)

/** How an executor tells the engine about a chapter. */
export interface ChapterHost {
  /** The id of the run, and the name of its root. */
  readonly run: string
  readonly root: string
  readonly content: Content
  /** Aborts when no further node should start. */
  readonly stopping: AbortSignal
  /** Aborts when those that are running should be cancelled too. */
  readonly signal: AbortSignal
  started(id: number, attempt: number): void
  log(id: number, message: string): void
  progress(id: number, done: number, total: number): void
  /** Warns the user of something that concerns the whole run. */
  notice(message: string): void
  /** Once for each node, as soon as it is known: only the engine commits. One never told of counts as `returned`. */
  settled(outcome: NodeOutcome): void
}

/** What a worker brings to a node. */
export interface NodeWorker extends Pick<JobHost, "folders" | "signal" | "log" | "progress" | "started"> {
  /** How many jobs the worker runs at once. By default 1. */
  readonly jobs?: number
  readonly loaded: LoadedCell
  /** On the store that the engine uses. */
  readonly content: Content
  readonly attempt: number
}

/** A worker cannot tell whether a changed codec has outdated such a result. */
function usesCodecs(row: ResultRow): boolean {
  return [...codecsIn(row.recorded!)].length > 0 || Object.values(blobsOf(row)).some(({ codecs }) => codecs?.length)
}

const searchers = new WeakMap<Catalog, (inputs: string) => Promise<ResultRow[]>>()

/** Finds the results with an inputs key. Nodes that start together share one round trip. */
function searcherOf(catalog: Catalog): (inputs: string) => Promise<ResultRow[]> {
  return searchers.getOrInsertComputed(catalog, () =>
    batched(async (values: string[]) => {
      const rows = await catalog.search({ by: "inputs", values: [...new Set(values)] })
      const found = Map.groupBy(rows, (row): string | null => row.inputs)
      return values.map((inputs) => found.get(inputs) ?? [])
    }),
  )
}

/** Makes one attempt at a node, given the outcomes of those in its `after`. By default its `make` runs in this process. */
export async function performNode(
  node: ChapterNode,
  upstream: readonly NodeOutcome[],
  worker: NodeWorker,
  perform: Executor["run"] = performJob,
): Promise<NodeOutcome> {
  const { id } = node
  const { content } = worker
  const rows = new Map(upstream.flatMap((outcome) => ("row" in outcome ? [[outcome.id, outcome.row] as const] : [])))
  if (!node.after.every((before) => rows.has(before))) return { id, status: "returned" }
  const filled = (delivery: Delivery): Delivery =>
    "inputs" in delivery
      ? { ...delivery, inputs: delivery.inputs.map((input) => ({ ...input, row: rows.get(input.id) ?? input.row })) }
      : delivery
  const deps = Object.fromEntries(Object.entries(node.job.deps).map(([alias, delivery]) => [alias, filled(delivery)]))
  const inputs = inputsOfDeps(node.prefix, node.job.specs, deps)

  const earlier = node.mayBeSpared && inputs ? await searcherOf(content.catalog)(inputs) : []
  const found = earlier.find((row) => row.reusable && row.recorded !== null && row.trace === null && !usesCodecs(row))
  if (found) return { id, status: "spared", row: { ...found, key: node.row.key, releases: node.row.releases }, found }

  // The engine may not have committed these yet.
  const small = new Map(upstream.flatMap((outcome) => ("small" in outcome ? [...(outcome.small ?? [])] : [])))
  const reader = content.withPending(small)
  const unreachable = () => Promise.reject(new Error("a chapter's nodes make no dynamic calls"))
  let lost = false
  const noticing = <Value>(reading: Promise<Value>) =>
    reading.catch((thrown: unknown) => {
      lost = true
      throw thrown
    })
  const host: JobHost = {
    ...worker,
    ...worker.loaded,
    jobs: worker.jobs ?? 1,
    readerOf: () => ({
      read: (address) => noticing(reader.read(address)),
      readToFile: (address, path) => noticing(reader.readToFile(address, path)),
    }),
    valuesOf: () => ({}),
    call: unreachable,
    sql: unreachable,
    turn: () => undefined,
    returned: () => {},
  }
  try {
    const { stored, reusable, duration } = await perform(
      { ...node.job, deps, seed: seedOf(inputs ?? node.row.key, null) },
      host,
    )
    const row = { ...node.row, inputs, reusable, duration, recorded: stored!.recorded, blobs: stored!.blobs }
    return lost ? { id, status: "returned" } : { id, status: "made", row, small: stored!.small }
  } catch (thrown) {
    if (lost || worker.signal.aborted) return { id, status: "returned" }
    const error = thrown instanceof MakeFailed ? thrown.cause : thrown
    const name = error instanceof Error ? error.name : "Error"
    return {
      id,
      status: "failed",
      name,
      message: messageOf(error),
      stack: usersFrames(error),
      attempts: worker.attempt,
    }
  }
}
