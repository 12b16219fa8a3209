export { type CopyOptions, type CopyReport, copyStore } from "./copy.ts"
export { type HttpBlobsOptions, httpBlobs } from "./http-blobs.ts"
export { type LocalCacheOptions, localCache } from "./local-cache.ts"
export { type UpstreamOptions, upstream } from "./upstream.ts"
