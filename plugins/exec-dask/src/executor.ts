import { leaveProbe } from "@further/cluster-kit"
import type { Content } from "@further/memo"
import type { Executor, PluginContext } from "@further/session"
import { configForWorkers } from "@further/worker"
import { Chapter } from "./chapter.ts"
import { Connection } from "./connection.ts"
import type { ExecDaskOptions } from "./index.ts"
import { Jobs } from "./jobs.ts"

/** Connects on first need, and again after a connection broke. */
export function openExecutor(options: ExecDaskOptions, context: PluginContext, inPrefect: boolean): Executor {
  configForWorkers(context, "Dask workers")
  type Open = { readonly connection: Connection; readonly jobs: Jobs }
  let opening: Promise<Open> | undefined
  let open: Open | undefined

  const connect = async (content: Content, before: Open | undefined) => {
    try {
      await before?.connection.close()
      const connection = new Connection(options, context, await leaveProbe(content))
      open = { connection, jobs: new Jobs(connection) }
      return open
    } finally {
      opening = undefined
    }
  }
  const connected = (content: Content) => {
    if (open && !open.connection.broken) return open
    opening ??= connect(content, open)
    return opening
  }

  return {
    run: async (job, host) => (await connected(host.content)).jobs.run(job, host),
    runChapter: async (nodes, host) =>
      new Chapter((await connected(host.content)).connection, host, inPrefect).run(nodes),
    async close() {
      await opening?.catch(() => {})
      await open?.connection.close()
    },
  }
}
