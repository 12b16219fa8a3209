// For Further's own packages only: what `index.ts` leaves out may change in any release.
export {
  type Callable,
  type Calls,
  type Deps,
  type Given,
  isRef,
  type ParametersOf,
  type Ref,
  type Requires,
  type ResultOf,
  ref,
  type VersionRanges,
} from "./calls.ts"
export {
  type Cell,
  type CellOptions,
  type Container,
  cell,
  defineCell,
  type IncrementContext,
  type InputsOf,
  incrementing,
  isCell,
  type MakeContext,
  type Making,
  type OnCodeChange,
  type ReleaseContext,
  type Retries,
} from "./cell.ts"
export { checkCell, checkProject } from "./check.ts"
export {
  asWrapped,
  type Contributions,
  type FileContribution,
  type FolderContribution,
  type FolderSource,
  file,
  folder,
  type Loaded,
  type Recorded,
  type Release,
  type Result,
  record,
  type StoredFile,
  type StoredFolder,
} from "./contributions.ts"
export {
  type Freshness,
  type FreshnessPolicy,
  type Increments,
  type IncrementsPolicy,
  readFreshness,
  readIncrements,
} from "./instructions.ts"
export {
  type Assignments,
  type Init,
  isProject,
  type Project,
  type ProjectCall,
  type ProjectOptions,
  project,
  type Translation,
} from "./project.ts"
export { byVersionDescending, isPrerelease, isRange, isVersion, satisfies } from "./versions.ts"
