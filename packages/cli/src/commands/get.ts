import type { Codecs } from "@further/params/internal"
import type { CallOptions, RootResult, Session } from "@further/session/internal"
import { CALL_FLAGS, callOf } from "../call-flags.ts"
import { defineCommand, JSON_FLAG, usageError } from "../command.ts"
import { contentOf, deliver, FORMATS, formOf } from "../contribution.ts"
import { interruptSignal } from "../interrupt.ts"
import { hasPlaces, OutPaths } from "../out-path.ts"
import { out, printable } from "../output.ts"
import { Progress } from "../progress.ts"
import { EXIT_CODE_OF, runCall } from "../run-call.ts"

export const command = defineCommand({
  usage: "<project.cell | key | hash> [contribution[/member]] [name=value …]",
  description: `Writes one contribution to stdout or a file, computing it first if it is not stored.
Text and files come as they are, tables as CSV, and other data as JSON. A folder is listed, or copied with --out.
The start of a result's key, or 12 digits of a blob's hash, reads what is stored, whatever the code is now.`,
  examples: [
    "penguins.clean rows --out rows.parquet",
    "penguins.fit error k=3",
    "site.build pages/index.html",
    "penguins.figure png --vary k=1..3 --out 'figs/{k}.png'",
    "3fa81c error",
  ],
  flags: {
    out: { value: "path", short: "o", help: "write to this file or folder; {name} stands for an axis's value" },
    format: { value: "format", help: `for a table: ${FORMATS.join(", ")}; by default from the ending of --out` },
    ...CALL_FLAGS,
    ...JSON_FLAG,
  },
  async run({ words, flags, open }) {
    const form = formOf(flags.out, flags.format ?? (flags.json ? "json" : undefined))
    const signal = interruptSignal()
    const session = await open(new Progress(true).listener)
    const named = words.slice(1).find((word) => !word.includes("="))
    const { cell, options } = callOf(
      named === undefined ? words : words.toSpliced(words.indexOf(named, 1), 1),
      flags,
      session,
    )
    const stored = await storedUnder(session, cell, named, options, flags)
    const { outcome, results } = stored ?? (await runCall(session, cell, options, signal))
    if (outcome !== "succeeded") return EXIT_CODE_OF[outcome]

    const wanted = stored?.wanted ?? named
    const known = new Map<string, Promise<Codecs>>()
    const codecsOf = (project: string) =>
      known.getOrInsertComputed(project, () => session.inspect(async (view) => view.codecsOf(project)))
    const paths = new OutPaths()
    if (flags.out !== undefined && hasPlaces(flags.out)) {
      const planned = results.map((result) => [result, paths.plan(flags.out!, result.toJSON())] as const)
      for (const [result, path] of planned) {
        if (signal.aborted) return EXIT_CODE_OF.interrupted
        await paths.write(path, async () => deliver(await contentOf(result, wanted, form, codecsOf), path))
        out.line(printable(path))
      }
      return
    }
    const path = flags.out?.replace(/([{}])\1/g, "$1")
    const axes = [...new Set(results.flatMap((result) => Object.keys(result.axes)))]
    if (results.length === 1 && axes.length === 0)
      return deliver(await contentOf(results[0]!, wanted, form, codecsOf), path, flags.json)

    const fileEach = `write each to a file with --out 'out/${axes.map((axis) => `{${axis}}`).join("_")}${form.ending}'`
    if (form.format !== "json")
      throw usageError(
        `the axes give ${results.length} results`,
        `set one value for each, add --json for a list of all, or ${fileEach}`,
      )
    const all = []
    for (const result of results) {
      const content = await contentOf(result, wanted, { ...form, insisted: true }, codecsOf)
      if (!(content instanceof Uint8Array)) throw usageError("files and folders cannot be listed as JSON", fileEach)
      all.push({ axes: result.toJSON().axes, value: JSON.parse(Buffer.from(content).toString()) })
    }
    return deliver(Buffer.from(`${JSON.stringify(all)}\n`), path)
  },
})

/** What a key or a blob's hash stands for. Undefined for the name of a cell. */
async function storedUnder(
  session: Session,
  target: string,
  named: string | undefined,
  options: CallOptions,
  flags: object,
): Promise<{ outcome: "succeeded"; results: RootResult[]; wanted: string | undefined } | undefined> {
  if (target.includes(".")) return undefined
  const upkeep = await import("@further/upkeep/internal")
  if (!upkeep.isKey(session, target)) return undefined
  upkeep.refuseValuesWithKey(target, options)
  const stray = Object.keys(flags).find((flag) => flag in CALL_FLAGS)
  if (stray !== undefined)
    throw usageError(`a key only reads, so it takes no --${stray}`, "leave it out, or name the cell instead")
  const holder = await upkeep.holderOfBlob(session, target)
  const wanted = holder ? [holder.name, named ?? []].flat().join("/") : named
  return { outcome: "succeeded", results: [await upkeep.resultOf(session, holder?.key ?? target)], wanted }
}
