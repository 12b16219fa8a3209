import { PROTOCOL, type Setup } from "@further/worker"
import { startProcess } from "@further/worker/internal"

/**
 * Has a worker load the config outside any container, which leaves its fingerprints in the cache. Working them out
 * takes a native parser, and the one installed here may not run in the image. Any failure is left for the real worker
 * to report.
 */
export async function rehearse(setup: Setup, signal: AbortSignal): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<unknown>()
  const link = startProcess({ receive: resolve, ended: resolve })
  link.send({ type: "hello", protocol: PROTOCOL, setup })
  signal.addEventListener("abort", resolve)
  await promise
  await link.kill()
}
