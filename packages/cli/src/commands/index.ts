import type { CliCommand } from "../command.ts"

interface Entry {
  readonly summary: string
  load(): Promise<CliCommand>
}

function entry(summary: string, load: () => Promise<{ command: CliCommand }>): Entry {
  return { summary, load: async () => (await load()).command }
}

/** Each is loaded only when it is used, to keep start-up short. */
export const COMMANDS: Readonly<Record<string, Entry>> = {
  init: entry("start a small working project", () => import("./init.ts")),
  run: entry("get a cell's results, computing only what is not stored", () => import("./run.ts")),
  watch: entry("run a cell again whenever its code, files or parameters change", () => import("./watch.ts")),
  serve: entry("open a live page and an HTTP API of the graph", () => import("./serve.ts")),
  plan: entry("show what a run would compute, and why", () => import("./plan.ts")),
  get: entry("write one contribution to stdout or a file", () => import("./get.ts")),
  ls: entry("list the cells, their specs and how many results each has", () => import("./ls.ts")),
  graph: entry("draw the cells and their dependencies", () => import("./graph.ts")),
  runs: entry("list past runs, or show one with its failures and logs", () => import("./runs.ts")),
  sql: entry("query the history and stored tables", () => import("./sql.ts")),
  why: entry("say why a cell would run, or did, and show a result's lineage", () => import("./why.ts")),
  verify: entry("check the store for damage, and cells for reproducibility", () => import("./verify.ts")),
  gc: entry("free space in the store", () => import("./gc.ts")),
  pin: entry("keep a result from gc, or list the pins", () => import("./pin.ts")),
  export: entry("write a result and all beneath it to a bundle", () => import("./export.ts")),
  import: entry("add a bundle's results to the store", () => import("./import.ts")),
  worker: entry("run cells for a cluster", () => import("./worker.ts")),
  store: entry("copy a history from one store to another", () => import("./store.ts")),
}
