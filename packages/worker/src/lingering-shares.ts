type Shares = Readonly<Record<string, number>>

/**
 * The engine gives a job's shares of named pools back as soon as the job times out, while its `make` may still run.
 * These are the shares of such jobs, in any pool of workers.
 */
const lingering = new Map<Promise<void>, Shares>()

/** Keeps new jobs off these named pools until the function that it returns is called. */
export function linger(shares: Shares): () => void {
  const { promise, resolve } = Promise.withResolvers<void>()
  lingering.set(promise, shares)
  return () => {
    lingering.delete(promise)
    resolve()
  }
}

/** Undefined when a job that takes these shares need not wait. */
export function sharesFreed(shares: Shares | undefined): Promise<unknown> | undefined {
  if (!shares) return undefined
  const inTheWay = [...lingering].filter(([, held]) => Object.keys(held).some((name) => Object.hasOwn(shares, name)))
  return inTheWay.length > 0 ? Promise.all(inTheWay.map(([freed]) => freed)) : undefined
}
