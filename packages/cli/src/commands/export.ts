import type { Session } from "@further/session/internal"
import { exportBundle, exportStore } from "@further/upkeep/internal"
import { CALL_FLAGS, callOf } from "../call-flags.ts"
import { defineCommand, type FlagValues, JSON_FLAG, usageError } from "../command.ts"
import { formatBytes } from "../format.ts"
import { INTERRUPTED, interruptSignal } from "../interrupt.ts"
import { err, out, printable, printJson } from "../output.ts"
import { Progress } from "../progress.ts"
import { counted, nearPath, shellWords } from "./upkeep-words.ts"

export const command = defineCommand({
  usage: "<project.cell | key | --all> [name=value …] [--out file]",
  description: `Writes a stored result and all beneath it to one bundle: graph, specs, releases and blobs. With the code and
the bundle, a colleague gets every result without computing or reaching the data sources. It computes nothing.`,
  examples: ["penguins.best maxK=5 --out best.further", "--all --out everything.further"],
  flags: {
    out: { value: "file", short: "o", help: "the bundle to write; <cell>.further by default" },
    all: { help: "export every result in the store" },
    ...CALL_FLAGS,
    ...JSON_FLAG,
  },
  async run({ words, flags, open }) {
    if (flags.all && words.length > 0) throw usageError("--all takes no cell", "give one or the other")
    const signal = interruptSignal()
    const session = await open(new Progress(true).listener)
    const writing = async () => {
      if (flags.all) return exportStore(session, flags.out ?? "store.further", { signal })
      const { cell, options } = callOf(words, flags, session)
      const path = flags.out ?? `${cell.replace(/[^\p{L}\p{N}_.-]/gu, "_")}.further`
      return exportBundle(session, cell, path, { ...options, signal, args: argsOf(words, flags, session) })
    }
    const report = await writing().catch((thrown: unknown) => {
      if (!signal.aborted) throw thrown
    })
    if (!report) return INTERRUPTED
    for (const warning of report.warnings) err.line(`${err.paint("yellow", "warning:")} ${printable(warning)}`)
    if (flags.json) return printJson(report)
    const { path, fileBytes, results, releases, blobs } = report
    const holds = `${counted(results, "result")}, ${counted(releases, "release")} and ${counted(blobs, "blob")}`
    out.line(printable(`Wrote ${nearPath(path)} (${formatBytes(fileBytes)}): ${holds}.`))
    out.line(printable(`To use it, beside the same code: bun further import ${shellWords([nearPath(path)])}`))
  },
})

/** The call as it was typed, less its opts, which may be secrets. Undefined for a key. */
function argsOf(
  [cell, ...values]: readonly string[],
  flags: FlagValues<typeof CALL_FLAGS>,
  { definition }: Session,
): string[] | undefined {
  if (/^[0-9a-f]{4,}$/.test(cell!)) return undefined
  const parameters = [...definition.cells, ...definition.projects].flatMap((node) => [...node.parameters.values()])
  const opts = new Set(parameters.filter(({ role }) => role === "opt").map(({ name }) => name))
  const isOpt = (pair: string) => opts.has(pair.split("=")[0]!.split(/[./]/).at(-1)!)
  const repeated = (["vary", "params", "init", "increments", "seed", "replace", "transform"] as const).flatMap((flag) =>
    [flags[flag] ?? []].flat().flatMap((text) => (flag === "vary" && isOpt(text) ? [] : `--${flag}=${text}`)),
  )
  return [cell!, ...values.filter((pair) => !isOpt(pair)), ...repeated]
}
