// For Further's own packages only: what `index.ts` leaves out may change in any release.
export type { CallOptions, InternalCallOptions, SharedOptions } from "./call-options.ts"
export { type Config, defineConfig, findConfig } from "./config.ts"
export { changedParts, type Difference, differences, showDifference } from "./differences.ts"
export { mergeReleases } from "./engine/task-keys.ts"
export type { Counts, Failure, InstanceInfo, Listener, Outcome, SessionEvent } from "./events.ts"
export type { History, HistoryView, SqlAnswer, TableFormat } from "./history.ts"
export {
  type ContainerExecutor,
  type Delivery,
  type Executor,
  type Input,
  type Job,
  type JobHost,
  type Made,
  MakeFailed,
  seedOf,
} from "./job/job.ts"
export { openSession, type SessionOptions } from "./open.ts"
export type { Plan, PlannedEdge, PlannedInstance } from "./plan.ts"
export {
  type AnyLayer,
  type Cluster,
  type Command,
  type DetachedRun,
  definePlugin,
  type Opener,
  type Plugin,
  type PluginContext,
  type WorkOrder,
} from "./plugin.ts"
export { type Report, type ResultJson, type RootResult, RunFailed } from "./report.ts"
export type { RootOf, Session, Target } from "./session.ts"
export type { SqlQuery } from "./sql.ts"
export { usersFrames } from "./stack.ts"
export { openStore, type Store } from "./store.ts"
