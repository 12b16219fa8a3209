import { watch } from "@further/live"
import { NAMES_HELP } from "../call-flags.ts"
import { defineCommand, usageError } from "../command.ts"
import { formatCount } from "../format.ts"
import { INTERRUPTED, interruptSignal } from "../interrupt.ts"
import { Mirror, readOuts } from "../mirror.ts"
import { out } from "../output.ts"
import { namesCell, WATCH_FLAGS, WatchProgress } from "../watching.ts"
import { formatResults } from "./run.ts"

export const command = defineCommand({
  usage: "<project.cell> [name=value …]",
  description: `Runs a cell, and again whenever its code, inits, params file or data files change.\n\n${NAMES_HELP}`,
  examples: ["penguins.best", "penguins.best --params params.yaml --poll 30s", "penguins.figure --out png=fig.png"],
  flags: {
    out: {
      value: "contribution=path",
      short: "o",
      multiple: true,
      help: "keep a file in step, as get --out writes it",
    },
    ...WATCH_FLAGS,
    json: { help: "print each outcome as a line of JSON" },
  },
  async run({ words, flags }) {
    if (!namesCell(words)) throw usageError("name a cell first", "list them with: bun further ls")
    const outs = readOuts(flags.out ?? [])
    const signal = interruptSignal()
    const progress = new WatchProgress(flags)
    await using watching = watch(words[0]!, progress.options(words.slice(1)))
    await using mirror = new Mirror(watching, outs)
    await progress.follow(watching, signal, (state) => {
      mirror.update(state)
      if (flags.json) return out.line(JSON.stringify(state))
      if (state.status === "error" || state.results.length === 0) return
      out.line(formatResults(state.results))
      const more = state.resultCount - state.results.length
      if (more > 0) out.line(`and ${formatCount(more)} more`)
    })
    return INTERRUPTED
  },
})
