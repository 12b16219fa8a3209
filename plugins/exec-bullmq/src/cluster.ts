import { type Cluster, loadCells, type PluginContext } from "@further/session"
import { configForWorkers } from "@further/worker"
import { Broker, type Settings } from "./broker.ts"
import { CANCELLED, detach, RUNS } from "./detached.ts"
import { work } from "./work.ts"

/** What the command line asks of the cluster. */
export function openCluster(settings: Settings, context: PluginContext): Cluster {
  let opening: Promise<Broker> | undefined
  const broker = () => (opening ??= Broker.open(settings, 1))
  const jobOf = async (run: string) => (await broker()).queue(RUNS).getJob(run)
  return {
    work: (order) => work(settings, context, order),
    async detach(run, session) {
      const cells = await loadCells(configForWorkers(context, "workers"), context.storeDir)
      const codes = Object.fromEntries(session.definition.cells.map(({ label }) => [label, cells(label)!.code]))
      await session.write(async ({ content }) => detach(await broker(), run, codes, content))
    },
    holds: async (run) => (await jobOf(run)) !== undefined,
    async cancel(run) {
      const job = await jobOf(run)
      if (!job) return false
      // One that a worker holds cannot be removed.
      if (!(await (await broker()).queue(RUNS).remove(run))) await job.updateProgress(CANCELLED)
      return true
    },
    close: async () => (await opening?.catch(() => undefined))?.close(),
  }
}
