import { FurtherError, suggest } from "@further/params"
import { definePlugin, type Executor, type Opener, type Plugin } from "@further/session"

/** What `execDask` takes. */
export interface ExecDaskOptions {
  /** A scheduler's address, such as `tcp://head:8786`. Without it, a local cluster lasts as long as the session. */
  readonly scheduler?: string | undefined
  /** An interpreter that has `dask` and `distributed`. By default `python3`. */
  readonly python?: string | undefined
  /** Bun on the workers' machines. By default it is looked for at the caller's path, and then on their `PATH`. */
  readonly bun?: string | undefined
  /** How many workers a local cluster has. By default 2. */
  readonly workers?: number | undefined
  /** How many cells each worker of a local cluster runs at once. By default they share out the cores. */
  readonly threads?: number | undefined
}

const TEXTS = ["scheduler", "python", "bun"]
const COUNTS = ["workers", "threads"]

/** The modes `cluster`, `cluster-dag` and `prefect`, on Dask. Workers on other machines need a shared store. */
export function execDask(options: ExecDaskOptions = {}): Plugin {
  check(options)
  const opener =
    (inPrefect: boolean): Opener<Executor> =>
    async (context) =>
      (await import("./executor.ts")).openExecutor(options, context, inPrefect)
  return definePlugin({
    name: "exec-dask",
    executors: { cluster: opener(false), "cluster-dag": opener(false), prefect: opener(true) },
  })
}

function check(options: ExecDaskOptions): void {
  const refuse = (message: string, hint: string) => new FurtherError("definition", { message, hint })
  for (const [name, value] of Object.entries(options)) {
    if (![...TEXTS, ...COUNTS].includes(name))
      throw refuse(`execDask has no option "${name}"`, suggest(name, [...TEXTS, ...COUNTS], "Its options"))
    if (value === undefined) continue
    if (TEXTS.includes(name)) {
      if (typeof value !== "string" || value === "")
        throw refuse(`execDask cannot use its \`${name}\``, "give some text, or leave it out")
    } else if (!Number.isInteger(value) || value < 1)
      throw refuse(`execDask cannot use its \`${name}\``, "give a whole number, 1 or more")
    else if (options.scheduler !== undefined)
      throw refuse(`execDask's \`${name}\` is for a local cluster`, "leave out either it or `scheduler`")
  }
}
