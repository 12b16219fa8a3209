// For Further's own packages only: what `index.ts` leaves out may change in any release.
export { afterPromiseJobs, batched } from "./batched.ts"
export { type BlobSource, type BlobStore, sourceOfChunks, sourceOfFile } from "./blob-store.ts"
export {
  type BlobInfo,
  type Catalog,
  type Commit,
  type Filter,
  type Records,
  type Removal,
  type Scan,
  type Search,
  SMALL_BLOB,
} from "./catalog.ts"
export { type Address, BlobLost, Content, type SmallBlobs } from "./content.ts"
export { fileAt, type Manifest, readManifest } from "./files.ts"
export { type ContentHash, FORMAT, type InputsKey, isHash, type LogicKey, sha256 } from "./hashes.ts"
export { baseKey, digestOf, edgesOf, inputsKey, keyOf, keyPrefix, keysInLink, questionOf, variantKey } from "./keys.ts"
export { type BlobReader, blobsOf, loadBlob } from "./load-contribution.ts"
export type * from "./rows.ts"
export { Scratch } from "./scratch.ts"
export { type Stored, storeContributions } from "./store-contributions.ts"
export { decodeTable, encodeTable, isTable, table } from "./table/index.ts"
