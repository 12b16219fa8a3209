// The half of the engine that a call does without when all its results are stored. `computing()` in pass.ts loads it.

export { BlobCache } from "./blob-cache.ts"
export { Bulk } from "./bulk.ts"
export { Leases } from "./leases.ts"
export { Pacer } from "./pacer.ts"
export { Placement } from "./placement.ts"
export { Producer } from "./producer.ts"
export { Queries } from "./queries.ts"
export { Reasons } from "./reasons.ts"
export { Traces } from "./traces.ts"
export { Waits } from "./waits.ts"
