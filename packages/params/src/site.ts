/** The stack at this call, whole: a factory's callers decide what its cell captures. */
export function captureSite(): Error {
  const limit = Error.stackTraceLimit
  Error.stackTraceLimit = 64
  // The time tells a file that was edited after it loaded from one written just before.
  const site = Object.assign(new Error(), { definedAt: Date.now() })
  Error.stackTraceLimit = limit
  return site
}
