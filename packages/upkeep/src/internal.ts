// For Further's own packages only: what `index.ts` leaves out may change in any release.
export { unpackBundle } from "./bundle/import.ts"
export * from "./index.ts"
export { holderOfBlob } from "./result-of.ts"
export { isKey, refuseValuesWithKey } from "./targets.ts"
