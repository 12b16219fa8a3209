import type { Catalog, RunRow } from "@further/memo/internal"
import { showInstance } from "@further/params/internal"
import type { Cluster } from "@further/session/internal"
import { formatCount } from "./format.ts"
import { printable } from "./output.ts"
import { drawStatus, say } from "./status-line.ts"

const LOOK = 500
const PAGE = 1000

/** Shows a run's log and progress on stderr until it has ended, and returns its last row. */
export async function follow(catalog: Catalog, id: string, cluster: Cluster | undefined): Promise<RunRow> {
  let [shown, results, after] = [0, 0, 0]
  for (;;) {
    // The queue is asked first: a run that has left it has recorded its end. While it is down, the history decides.
    const held = await cluster?.holds(id).catch(() => false)
    const [run] = await catalog.read("runs", { id: [id] })
    const logs = await catalog.read("logs", { run: [id] })
    for (const { cell, specs, message } of logs.slice(shown)) say(printable(`${showInstance(cell, specs)}: ${message}`))
    shown = logs.length
    if (!held && run!.status !== "running") {
      drawStatus("")
      return run!
    }
    const rows = await catalog.scan({ run: id, after, limit: PAGE })
    results += rows.length
    after = rows.at(-1)?.seq ?? after
    const state = run!.status === "running" ? "running" : "between workers"
    if (process.stderr.isTTY) drawStatus(`${state}: ${formatCount(results)} results so far`)
    if (rows.length < PAGE) await Bun.sleep(LOOK)
  }
}
