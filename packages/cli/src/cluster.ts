import { relative } from "node:path"
import type { Cluster, Session } from "@further/session/internal"
import { usageError } from "./command.ts"

/** Opens the config's cluster, if it has one. Declare it with `await using`. */
export async function clusterOf(session: Session): Promise<(Cluster & AsyncDisposable) | undefined> {
  const { dir, storeDir, configPath } = session
  const open = session.plugins.findLast((plugin) => plugin.cluster)?.cluster
  const cluster = await open?.({ dir, storeDir, configPath, readOnly: false })
  return cluster && Object.assign(cluster, { [Symbol.asyncDispose]: () => cluster.close() })
}

/** Like `clusterOf`, for `what` cannot do without. */
export async function needCluster(session: Session, what: string): Promise<Cluster & AsyncDisposable> {
  const cluster = await clusterOf(session)
  if (cluster) return cluster
  throw usageError(
    `${what} needs a cluster, and no plugin of this config gives one`,
    "add execBullmq({ url }) from @further/framework/exec-bullmq to `plugins`",
  )
}

/** Has a worker start `further run` with these words and flags, and returns the run's id. */
export async function detach(session: Session, words: readonly string[], flags: object): Promise<string> {
  await using cluster = await needCluster(session, "--detach")
  // A run that moves to another worker must draw the same values there.
  const seed = `${Math.floor(Math.random() * 2 ** 48)}`
  const passed = Object.entries({ seed, ...flags, quiet: true })
    .filter(([name]) => !["detach", "config", "json"].includes(name))
    .flatMap(([name, value]) => [value].flat().map((one) => (one === true ? `--${name}` : `--${name}=${one}`)))
  const id = crypto.randomUUID()
  await cluster.detach({ id, args: [...passed, "--", ...words], cwd: relative(session.dir, process.cwd()) }, session)
  return id
}
