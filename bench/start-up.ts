// A fully cached run of the project that `further init` makes, beside an empty Bun script.

import { BIN, Workspace } from "../test/support/workspace.ts"
import { exec, race, reportRatio } from "./measure.ts"

using folder = new Workspace({ "empty.ts": "" })
const bun = (...args: string[]) => exec([process.execPath, ...args], folder.dir)
bun(BIN, "init")
bun(BIN, "run", "demo.best")

const cached = () => {
  if (JSON.parse(bun(BIN, "run", "demo.best", "--json").stdout).computed !== 0)
    throw new Error("the run was not cached")
}
const times = await race({ empty: { run: () => bun("empty.ts") }, cached: { run: cached } }, 41)
reportRatio("a cached small run over an empty script", times.cached, times.empty, { atMost: 25 })
