// A fully cached run of the project that `further init` makes, beside an empty Bun script, and beside the same run on a
// store that also holds a million other results.

import { copyFileSync } from "node:fs"
import { BIN, Workspace } from "../test/support/workspace.ts"
import { exec, race, reportRatio } from "./measure.ts"

using small = new Workspace({ "empty.ts": "" })
using crowded = new Workspace()
const further = ({ dir }: Workspace, ...args: string[]) => exec([process.execPath, BIN, ...args], dir).stdout
const computed = (folder: Workspace, ...args: string[]) =>
  JSON.parse(further(folder, "run", ...args, "--json")).computed

for (const folder of [small, crowded]) {
  further(folder, "init")
  computed(folder, "demo.best")
}
copyFileSync(`${import.meta.dir}/peers/further/sweep.config.ts`, crowded.path("sweep.config.ts"))
if (computed(crowded, "total", "count=1000000", "--config", "sweep.config.ts") !== 1_000_001)
  throw new Error("the store was not filled")

const cachedIn = (folder: Workspace) => ({
  run() {
    if (computed(folder, "demo.best") !== 0) throw new Error("the run was not cached")
  },
})
const empty = { run: () => exec([process.execPath, "empty.ts"], small.dir) }
const times = await race({ empty, small: cachedIn(small), crowded: cachedIn(crowded) }, 41)
reportRatio("a cached small run over an empty script", times.small, times.empty, { atMost: 20 })
reportRatio("the same with 1,000,000 results stored, over it", times.crowded, times.small, { atMost: 1.2 })
