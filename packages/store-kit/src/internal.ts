// For Further's own packages only: what `index.ts` leaves out may change in any release.
export { blobName, checkFormat, type Part, pluginOf, refuseWrite } from "./guards.ts"
export { Retrier, type RetryOptions, type Trouble } from "./retrier.ts"
export { chunksOf, resumable, streamOf } from "./streams.ts"
