import { type Duration, FurtherError, readDuration, suggest } from "@further/params"
import { definePlugin, type Plugin } from "@further/session"
import { BEATS, type Settings } from "./broker.ts"

/** What `execBullmq` takes. */
export interface ExecBullmqOptions {
  /** `redis://…` or `rediss://…`; or `postgres://…`, which also needs the package `pg`. */
  readonly url: string | undefined
  /** Only callers and workers with the same name meet, so several clusters can share a server. By default `further`. */
  readonly name?: string | undefined
  /** How long a worker or a caller may be silent before it is taken for dead. By default 30 seconds. */
  readonly deadAfter?: Duration | undefined
}

/** The modes `cluster` and `cluster-dag`, on the workers that `further worker` starts. They need a shared store. */
export function execBullmq(options: ExecBullmqOptions): Plugin {
  const settings = settingsOf(options)
  const executor = async () => new (await import("./executor.ts")).BullmqExecutor(settings)
  return definePlugin({
    name: "exec-bullmq",
    executors: { cluster: executor, "cluster-dag": executor },
    cluster: async (context) => (await import("./cluster.ts")).openCluster(settings, context),
  })
}

function settingsOf({ url, name = "further", deadAfter = "30s", ...strays }: ExecBullmqOptions): Settings {
  const refuse = (message: string, hint: string) => new FurtherError("definition", { message, hint })
  const [stray] = Object.keys(strays)
  if (stray !== undefined)
    throw refuse(`execBullmq has no option "${stray}"`, suggest(stray, ["url", "name", "deadAfter"], "Its options"))
  const parsed = URL.parse(url ?? "")
  if (!parsed?.host || !/^(rediss?|postgres(ql)?):$/.test(parsed.protocol)) {
    throw refuse(
      url ? "execBullmq cannot read its `url`" : "execBullmq has no `url`",
      "give redis://host:6379 or postgres://user:password@host/database; if it comes from a variable, set that",
    )
  }
  // PostgreSQL cuts the names of connections, by which BullMQ counts workers, at 63 bytes.
  if (!/^\w{1,32}$/.test(name))
    throw refuse(`execBullmq cannot use the name "${name}"`, "use up to 32 letters, digits and underscores")
  // Redis takes only whole milliseconds.
  const patience = Math.ceil(readDuration(deadAfter))
  if (patience < 1000) throw refuse(`execBullmq's deadAfter is ${deadAfter}`, "give a second or more")
  const postgres = parsed.protocol.startsWith("postgres")
  const server = `${postgres ? "PostgreSQL" : "Redis"} at ${parsed.host}`
  return { url: url!, name, postgres, server, deadAfter: patience, beat: Math.ceil(patience / BEATS) }
}
