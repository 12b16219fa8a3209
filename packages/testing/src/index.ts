export { openRig, type Rig, type RigOptions } from "./rig.ts"
export { blobStoreSuite } from "./blob-store-suite.ts"
export { catalogSuite } from "./catalog-suite.ts"
export type { FreshStore } from "./store-trial.ts"
