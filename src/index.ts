import { openSession as open, type Session, type SessionOptions } from "@further/session/internal"
import { defaults } from "./defaults.ts"

export {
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
  type Project,
  project,
  type Ref,
  type Release,
  type Result,
  type ResultOf,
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
  FurtherError,
  fromText,
  gather,
  iter,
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
  defineConfig,
  definePlugin,
  type Failure,
  type Plan,
  type Plugin,
  type Report,
  type RootResult,
  RunFailed,
  type Session,
  type SessionEvent,
  type SessionOptions,
} from "@further/session/internal"
export { databaseCell, sqlCell } from "@further/sql"

/** Opens a session, on the embedded store unless the config's plugins give another. Declare it with `await using`. */
export function openSession(options: SessionOptions = {}): Promise<Session> {
  return open(options, defaults())
}
