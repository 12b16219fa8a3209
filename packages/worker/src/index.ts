import { join } from "node:path"

export { Errand, type Line } from "./errand.ts"
export { type PackedError, packError, unpackError } from "./errors.ts"
export { decodeFrame, encodeFrame, frameReader } from "./frames.ts"
export {
  type AboutJob,
  type FromWorker,
  PROTOCOL,
  type Reply,
  type Setup,
  type Ticket,
  type ToWorker,
} from "./messages.ts"
export { configForWorkers, WorkerPool } from "./pool.ts"
export type { Link, LinkListener, Spawner } from "./pooled-worker.ts"
export { RemoteHost } from "./remote-host.ts"
export { type CellFinder, JobServer, type JobServerOptions } from "./serve.ts"

/** The script of a worker process. It reads frames from descriptor 3, and writes frames to descriptor 4. */
export const PROCESS_MAIN: string = join(import.meta.dir, "process-main.ts")
/** The script of a worker thread. It takes one message at a time, and posts lists of them. */
export const THREAD_MAIN: string = join(import.meta.dir, "thread-main.ts")
