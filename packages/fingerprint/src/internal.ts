// For Further's own packages only: what `index.ts` leaves out may change in any release.
export type { Fingerprint } from "./findings.ts"
export { definingFile, fingerprints } from "./fingerprints.ts"
export { importSource } from "./late-edits.ts"
export { loadedFiles } from "./sources.ts"
