import type { Cell, Container, Contributions } from "@further/cell/internal"
import type { BlobReader, Content, ResultRow, Stored } from "@further/memo/internal"
import type { Codecs } from "@further/params/internal"
import type { ChapterHost, ChapterNode } from "./chapter.ts"

type Values = Readonly<Record<string, unknown>>

/** One result that a job may read. */
export interface Input {
  /** The instance's id within the call. */
  readonly id: number
  readonly row: ResultRow
  /** Canonical JSON. */
  readonly axes: string | undefined
}

/** What one alias, or one dynamic call, delivers. */
export type Delivery =
  | { readonly kind: "one" | "many"; readonly inputs: readonly Input[] }
  | { readonly kind: "skipped"; readonly fallback: string | undefined }
  | { readonly kind: "dynamic" }

/** One call of a `make`, as data. */
export interface Job {
  /** The cell's label, which tells it from its other versions. */
  readonly cell: string
  /** Stands for the caller's code of that cell. A worker whose own differs must refuse the job. */
  readonly code: string
  /** Where the cell names one, with the id that its image had when the key was made. */
  readonly container: (Container & { readonly imageId: string }) | undefined
  /** The `extras` of its key, from which `make` gets its `constants`. */
  readonly extras: string | null
  /** Only a worker that has all of these may take it. */
  readonly tags: readonly string[]
  /** Canonical JSON. */
  readonly specs: string
  readonly opts: Values
  readonly deps: Readonly<Record<string, Delivery>>
  /** Seeds `random`. */
  readonly seed: string
  readonly release: string | null
  readonly increment: number | null
  /** The increment before, unless this is the first. */
  readonly previous: ResultRow | undefined
}

/** Seeded by what `make` can see, not by its key, so that early cutoff serves what a run would have drawn. */
export function seedOf(inputsOrKey: string, increment: number | null): string {
  return `${inputsOrKey} ${increment}`
}

/** What a job needs from the process that it runs in, and from the engine. */
export interface JobHost {
  readonly cell: Cell
  readonly content: Content
  readonly codecs: Codecs
  readonly folders: { readonly dir: string; readonly cacheDir: string; readonly tempDir: string }
  readonly signal: AbortSignal
  /** Aborts when `started` would throw, so that a job which still waits can be withdrawn. */
  readonly stopping?: AbortSignal
  /** How many jobs the call allows at once. */
  readonly jobs: number
  /** Reads an input's blobs, and has them computed again if they are lost, after a call of `repairing`. */
  readerOf(input: Input, repairing?: () => void): BlobReader
  /** The contributions of an input that does not persist. */
  valuesOf(input: Input): Contributions
  call(alias: string, values: Values): Promise<Delivery>
  sql(sql: string, values: readonly unknown[]): Promise<Record<string, unknown>[]>
  log(message: string): void
  progress(done: number, total: number): void
  /** Warns the user of something that concerns the whole run. */
  notice?(message: string): void
  /** Awaited before `make` starts or resumes, since it may then block the thread. */
  turn(): Promise<void> | undefined
  /** Called just before `make`. It starts the clock of a timeout, and throws if the run is stopping. */
  started(): void
  /** Called as soon as `make` has returned, with the milliseconds that it took. */
  returned(duration: number): void
}

/** What a job made. */
export interface Made {
  /** Undefined when the cell does not persist. */
  readonly stored: Stored | undefined
  /** Only when the cell does not persist. */
  readonly values?: Contributions
  /** False when `make` read a dependency's `key` or `releases`. */
  readonly reusable: boolean
  readonly duration: number
}

/** Runs jobs somewhere. The engine decides when, and sees to retries, timeouts and commits. */
export interface Executor {
  /**
   * True when jobs run on the engine's own thread, and the engine then keeps to `jobs`. Any other executor is handed
   * more when they are quick, so that it can batch them, and must keep to `jobs` itself, not counting one that waits for
   * the host.
   */
  readonly sharesThread?: boolean
  /** Rejects with `MakeFailed` when the cell's own code threw. */
  run(job: Job, host: JobHost): Promise<Made>
  /** For a mode that takes static parts of the graph in bulk. It resolves when no node will be settled any more. */
  runChapter?(nodes: readonly ChapterNode[], host: ChapterHost): Promise<void>
  close(): Promise<void>
}

/** Runs the jobs that have a `container`. */
export interface ContainerExecutor extends Executor {
  /** The id that an image's name stands for now. */
  imageId(image: string): Promise<string>
}

/** Wraps what a cell's own code threw. Only such a failure, or a timeout, is retried. */
export class MakeFailed extends Error {
  override readonly name = "MakeFailed"

  constructor(cause: unknown) {
    super("make failed", { cause })
  }
}

/** The value of something that may be a promise or an Effect: itself, or a promise of it. */
export function settled(making: unknown, signal: AbortSignal): unknown {
  if (typeof making !== "object" || making === null) return making
  if ("~effect/Effect" in making)
    return import("effect/Effect").then((Effect) => Effect.runPromise(making as never, { signal }))
  return typeof (making as PromiseLike<unknown>).then === "function" ? Promise.resolve(making) : making
}
