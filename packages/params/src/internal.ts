// For Further's own packages only: what `index.ts` leaves out may change in any release.
export { type Codec, type Codecs, codec, codecName, codecsIn, codecsOf, NO_CODECS } from "./codec.ts"
export { decode } from "./decode.ts"
export { type Duration, readDuration } from "./duration.ts"
export { encode } from "./encode.ts"
export { type ErrorKind, FurtherError, formatProblem, messageOf, nearest, type Problem, suggest } from "./errors.ts"
export { BusyMap, flat, litter, makeRoom } from "./garbage.ts"
export {
  type AnyKind,
  asKind,
  type Cases,
  cases,
  type Dyn,
  dyn,
  fromText,
  type Gather,
  gather,
  type Iter,
  iter,
  type Query,
  query,
  type Rand,
  rand,
  range,
  type Skip,
  skip,
  stub,
  type Text,
  type Vary,
  vary,
} from "./kinds.ts"
export { seededRandom } from "./random.ts"
export { type Fields, type InputOf, isSchema, type Schema, schemaOf, type ValuesOf, validate } from "./schema.ts"
export {
  isPathSpec,
  pathSpec,
  projectOpt,
  projectSpec,
  type Scope,
  type Scoped,
  scopeOf,
  sessionOpt,
  sessionSpec,
} from "./scopes.ts"
export { decodeForDisplay, showInstance, showSpecs, showValue } from "./show.ts"
export { captureSite } from "./site.ts"
export { readDate } from "./text.ts"
