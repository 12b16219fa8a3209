import type { Report, ResultJson } from "@further/session/internal"
import { CALL_FLAGS, callOf, NAMES_HELP } from "../call-flags.ts"
import { defineCommand, type FlagValues, JSON_FLAG } from "../command.ts"
import { formatBlob, formatTable, formatValue } from "../format.ts"
import { interruptSignal } from "../interrupt.ts"
import { err, out, printable, printJson } from "../output.ts"
import { Progress } from "../progress.ts"
import { EXIT_CODE_OF, runCall } from "../run-call.ts"
import { say } from "../status-line.ts"

export const command = defineCommand({
  usage: "<project.cell> [name=value …] [--vary name=a,b,c]",
  description: `Gets a cell's results, computing only what is not stored.\n\n${NAMES_HELP}`,
  examples: ["penguins.best", "penguins.best maxK=5 clean.minMass=3000", "penguins.fit --vary k=1..9 --json"],
  flags: {
    ...CALL_FLAGS,
    "write-lock": { value: "file", help: "write the releases that the run used to a lock file" },
    detach: { help: "have a cluster's worker carry the run, and return at once" },
    quiet: { short: "q", help: "show only warnings and errors on stderr" },
    ...JSON_FLAG,
  },
  async run({ words, flags, open }) {
    const signal = flags.detach ? undefined : interruptSignal()
    // Set by the worker that carries a detached run, and not for the programs that its cells start.
    const runId = process.env.FURTHER_RUN_ID
    delete process.env.FURTHER_RUN_ID
    const session = await open(new Progress(flags.quiet === true).listener)
    const { cell, options } = callOf(words, flags, session)
    if (!signal) {
      const run = await (await import("../cluster.ts")).detach(session, words, flags)
      if (!flags.quiet) say(`follow it with: bun further runs ${run.slice(0, 8)} --follow`)
      return flags.json ? printJson({ run }) : out.line(run)
    }
    const report = await runCall(session, cell, { ...options, runId, writeLock: flags["write-lock"] }, signal)
    if (flags.json) printJson(jsonOf(report))
    else if (report.results.length > 0) out.line(formatResults(report.results.map((result) => result.toJSON())))
    const next = flags.json || flags.quiet ? undefined : nextStep(report, flags)
    if (next) say(err.paint("dim", next))
    return EXIT_CODE_OF[report.outcome]
  },
})

function nextStep({ outcome, results }: Report, flags: FlagValues<typeof CALL_FLAGS>): string | undefined {
  if (outcome === "failed" && flags.vary && !flags["keep-going"])
    return "nothing new starts after a failure: add --keep-going to finish a sweep"
  if (results.length !== 1 || !out.isTerminal) return undefined
  const { key, blobs } = results[0]!.toJSON()
  const [name] = Object.entries(blobs).find(([, { type }]) => type === "data" || type === "table") ?? []
  return name && `see ${printable(name)} with: bun further get ${key.slice(0, 12)} ${Bun.$.escape(printable(name))}`
}

function jsonOf({ run, computed, cached, failed, results, outcome, seed, failures }: Report): object {
  const shown = failures.map(({ instance, path, message, stack, attempts }) => {
    const { cell, specs } = instance.toJSON()
    return { cell, specs, path, message, stack, attempts }
  })
  return { run, computed, cached, failed, results, outcome, seed, failures: shown }
}

/** One result as a list, and a sweep as a table. */
export function formatResults(results: readonly ResultJson[]): string {
  const valuesOf = ({ recorded, blobs, increment }: ResultJson, width: number) =>
    new Map([
      ...(increment === undefined ? [] : [["(increment)", `${increment}`] as const]),
      ...Object.entries(recorded).map(([name, value]) => [name, formatValue(value, width)] as const),
      ...Object.entries(blobs).map(([name, blob]) => [name, formatBlob(blob)] as const),
    ])
  const axes = [...new Set(results.flatMap((result) => Object.keys(result.axes)))]
  if (axes.length === 0) return formatTable(undefined, [...valuesOf(results[0]!, 1100)]) || "(no stored contributions)"
  const values = results.map((result) => valuesOf(result, 40))
  const names = [...new Set(values.flatMap((row) => [...row.keys()]))]
  const rows = results.map((result, index) => [
    ...axes.map((axis) => (axis in result.axes ? formatValue(result.axes[axis], 40) : "")),
    ...names.map((name) => values[index]!.get(name) ?? ""),
  ])
  return formatTable([...axes, ...names], rows)
}
