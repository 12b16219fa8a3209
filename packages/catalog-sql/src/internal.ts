// For Further's own packages only: it may change in any release.
export { type Claim, Claims, type Releasing } from "./claims.ts"
export { type Dialect, type Query, readQuery, scanQuery } from "./queries.ts"
export { type HeldRun, readRuns } from "./runs.ts"
export { columnOf, columnsOf, RECORD_TABLES, RESULT_FIELDS, selectionOf, TABLES } from "./tables.ts"
