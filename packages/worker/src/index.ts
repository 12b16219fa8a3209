export { Errand, type Line } from "./errand.ts"
export { type PackedError, packError, unpackError } from "./errors.ts"
export { decodeFrame, encodeFrame, frameReader } from "./frames.ts"
export {
  type AboutJob,
  type FromWorker,
  PROTOCOL,
  type Reply,
  type Setup,
  type Ticket,
  type ToWorker,
} from "./messages.ts"
export { configForWorkers } from "./pool.ts"
export { RemoteHost } from "./remote-host.ts"
export { type CellFinder, JobServer } from "./serve.ts"
export { withContainers } from "./with-containers.ts"
