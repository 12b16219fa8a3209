import type { ContainerExecutor, PluginContext } from "@further/session/internal"
import { WorkerPool } from "@further/worker/internal"
import { ContainerLink } from "./container-link.ts"
import { Engine } from "./engine.ts"
import type { ExecDockerOptions } from "./index.ts"
import { rehearse } from "./rehearse.ts"
import { limitsOf, type Wanted } from "./settings.ts"

/** Keeps a pool of containers for each image and set of limits. */
export async function openDocker(
  { socketPath }: ExecDockerOptions,
  context: PluginContext,
): Promise<ContainerExecutor> {
  const engine = await Engine.open(socketPath)
  const pools = new Map<string, WorkerPool>()
  const closing = new AbortController()
  let rehearsed: Promise<void> | undefined
  const newPool = (wanted: Wanted) =>
    new WorkerPool(context, "containers", (listener, setup) => {
      rehearsed ??= rehearse(setup, closing.signal)
      return new ContainerLink(engine, wanted, setup, listener, rehearsed)
    })
  return {
    imageId: (image) => engine.imageId(image),
    async run(job, host) {
      const wanted = job.container!
      const kind = JSON.stringify([wanted.imageId, limitsOf(wanted)])
      return pools.getOrInsertComputed(kind, () => newPool(wanted)).run(job, host)
    },
    async close() {
      closing.abort()
      await Promise.all([rehearsed, ...Array.from(pools.values(), (pool) => pool.close())])
    },
  }
}
