import { defaults } from "@further/defaults/internal"
import { openSession as open, type Session, type SessionOptions } from "@further/session/internal"

export {
  type Callable,
  type Cell,
  type Container,
  type Contributions,
  cell,
  type Freshness,
  file,
  folder,
  type Increments,
  type Init,
  incrementing,
  type MakeContext,
  type OnCodeChange,
  type Project,
  project,
  type Ref,
  type Release,
  type Result,
  type ResultOf,
  type Retries,
  record,
  ref,
  type StoredFile,
  type StoredFolder,
} from "@further/cell/internal"
export { table } from "@further/memo/internal"
export {
  type Codec,
  cases,
  codec,
  type Duration,
  dyn,
  type ErrorKind,
  FurtherError,
  fromText,
  gather,
  iter,
  type Problem,
  pathSpec,
  projectOpt,
  projectSpec,
  query,
  rand,
  range,
  sessionOpt,
  sessionSpec,
  skip,
  stub,
  vary,
} from "@further/params/internal"
export * from "@further/resource"
export {
  type CallOptions,
  type Config,
  type Counts,
  defineConfig,
  definePlugin,
  type Failure,
  type InstanceInfo,
  type Listener,
  type Outcome,
  type Plan,
  type PlannedEdge,
  type PlannedInstance,
  type Plugin,
  type Report,
  type ResultJson,
  type RootOf,
  type RootResult,
  RunFailed,
  type Session,
  type SessionEvent,
  type SessionOptions,
  type SharedOptions,
  type SqlAnswer,
  type SqlQuery,
  type Target,
} from "@further/session/internal"
export { databaseCell, sqlCell } from "@further/sql"

/** Opens a session, on the embedded store unless the config's plugins give another. Declare it with `await using`. */
export function openSession(options: SessionOptions = {}): Promise<Session> {
  return open(options, defaults())
}
