export type { Asset } from "./serve/responses.ts"
export { type ServeOptions, type Server, serve } from "./serve/server.ts"
export type * from "./types.ts"
export { type Watch, type WatchOptions, watch } from "./watch.ts"
