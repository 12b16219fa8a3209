import { type ImportReport, importBundle } from "@further/upkeep/internal"
import { defineCommand, JSON_FLAG, usageError } from "../command.ts"
import { formatBytes, formatCount } from "../format.ts"
import { err, out, printable, printJson } from "../output.ts"
import { counted, nearPath, shellWords } from "./upkeep-words.ts"

const LISTED = 5

export const command = defineCommand({
  usage: "<bundle>",
  description: `Adds a bundle's results to the store, and prints the command that gets them without asking the data sources.
It checks every hash and key before it writes anything, writes only inside the store, and can be repeated.`,
  examples: ["best.further", "best.further --pin"],
  mostWords: 1,
  flags: {
    pin: { help: "pin the bundle's results, so that gc keeps them" },
    check: { help: "only check the bundle, and say what it would add" },
    ...JSON_FLAG,
  },
  async run({ words: [path], flags, open }) {
    if (path === undefined) throw usageError("name the bundle to import", "usage: further import <bundle>")
    const report = await importBundle(await open(), path, { pin: flags.pin, check: flags.check })
    for (const warning of warningsOf(report)) err.line(`${err.paint("yellow", "warning:")} ${printable(warning)}`)
    const { results, added, blobs, bytes, args, lock } = report
    const run = shellWords(["bun", "further", "run", ...args, ...(lock === null ? [] : ["--lock", nearPath(lock)])])
    if (flags.json) return printJson({ ...report, command: args.length === 0 || flags.check ? null : run })
    const holds = `${counted(results, "result")} (${formatCount(added)} new) and ${counted(blobs, "blob")} (${formatBytes(bytes)})`
    if (flags.check) return out.line(`The bundle is sound: ${holds}. Nothing was imported.`)
    out.line(`Imported ${holds}.`)
    if (args.length === 0) return out.line("Run with --freshness present to use them without asking the data sources.")
    out.line(printable(`To get the results${lock === null ? "" : " without asking the data sources"}:\n  ${run}`))
  },
})

function warningsOf({ otherCode, conflicts }: ImportReport): string[] {
  const list = (names: readonly string[]) =>
    names.slice(0, LISTED).join(", ") + (names.length > LISTED ? ` and ${names.length - LISTED} more` : "")
  return [
    otherCode.length > 0 &&
      `the bundle was made with other code for ${list(otherCode)}, so a run will not use those results\n  get the code that it was exported with; \`bun further why <cell>\` shows what differs`,
    conflicts.length > 0 &&
      `this store already has other values for ${list(conflicts.map(({ label, key }) => `${label} (${key.slice(0, 12)})`))}, and keeps them\n  to take the bundle's, drop these with \`bun further gc <key> --yes\` and import again`,
  ].filter((warning) => warning !== false)
}
