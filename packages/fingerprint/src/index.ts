export { type Fingerprint, fingerprints } from "./internal.ts"
