// For Further's own packages only: it may change in any release.
export { WorkerPool } from "./pool.ts"
export type { Link, LinkListener } from "./pooled-worker.ts"
export { PROCESS_MAIN, startProcess } from "./start-process.ts"
export { startThread } from "./start-thread.ts"
