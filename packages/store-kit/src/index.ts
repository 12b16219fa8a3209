export { type Part, Retrier, type RetryOptions, type Trouble } from "./internal.ts"
