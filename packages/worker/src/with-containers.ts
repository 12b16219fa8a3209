import { hostname } from "node:os"
import { FurtherError } from "@further/params/internal"
import type { ContainerExecutor, Executor, Job, Plugin, PluginContext } from "@further/session/internal"

/**
 * For a cluster's worker: hands the jobs that name a `container` to this machine's engine, and the rest to `pool`.
 * Closing it closes the pool too.
 */
export function withContainers(pool: Executor, plugins: readonly Plugin[], context: PluginContext): Executor {
  const open = plugins.findLast(({ containers }) => containers)?.containers
  let opening: Promise<ContainerExecutor> | undefined
  /** A container starts from the id, so an image that has matched once need not be looked up again. */
  const matched = new Set<string>()

  const engineFor = async (cell: string, { image, imageId }: NonNullable<Job["container"]>) => {
    const refusal = (why: string, hint: string | undefined, cause?: unknown) =>
      new FurtherError("service", { message: `the worker on ${hostname()} refused ${cell}: ${why}`, hint }, { cause })
    if (!open) throw refusal("no plugin of its config runs containers", "add execDocker() to `plugins`")
    opening ??= (async () => open(context))()
    const engine = await opening
    if (matched.has(`${image} ${imageId}`)) return engine
    const own = await engine.imageId(image).catch((thrown: unknown) => {
      if (!(thrown instanceof FurtherError)) throw thrown
      throw refusal(thrown.problems[0]!.message, thrown.problems[0]!.hint, thrown)
    })
    if (own !== imageId)
      throw refusal(
        `its image ${image} is ${own}, and the caller's is ${imageId}`,
        "pull or load the same image on both machines",
      )
    matched.add(`${image} ${imageId}`)
    return engine
  }

  return {
    run: (job, host) =>
      job.container ? engineFor(job.cell, job.container).then((engine) => engine.run(job, host)) : pool.run(job, host),
    async close() {
      const engine = await opening?.catch(() => undefined)
      await Promise.all([pool.close(), engine?.close()])
    },
  }
}
