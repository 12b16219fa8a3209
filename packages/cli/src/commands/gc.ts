import { type GcReport, gc } from "@further/upkeep/internal"
import { defineCommand, JSON_FLAG } from "../command.ts"
import { formatBytes, formatCount, formatTable } from "../format.ts"
import { indent, out, printJson } from "../output.ts"
import { counted } from "./upkeep-words.ts"

export const command = defineCommand({
  usage: "[cell | key …] [--older-than 30d] [--max-size 20GB] [--old-versions] [--yes]",
  description: `Frees space in the store. It only previews until it is given --yes, and it is safe beside running calls.
A result goes if any flag selects it. With no flag, only blobs that no result names go.

Cells and keys limit it to their results, all of which go if no flag selects among them.
A resource's releases stay unless it is named. What is pinned, or beneath a pin, stays unless its key is named.`,
  examples: ["--old-versions", "--older-than 90d --yes", "--max-size 20GB --keep-history --yes", "penguins.fit --yes"],
  flags: {
    "older-than": { value: "duration", help: "results that no run has used for this long: 12h, 30d, 8w" },
    "max-size": { value: "size", help: "the least recently used results, until the blobs fit: 500MB, 20GB" },
    "old-versions": { help: "results that the present code cannot reach" },
    "keep-history": { help: "delete only the blobs; they are computed again when read" },
    yes: { short: "y", help: "go ahead" },
    ...JSON_FLAG,
  },
  async run({ words, flags, open }) {
    const criteria = {
      olderThan: flags["older-than"],
      maxSize: flags["max-size"],
      oldVersions: flags["old-versions"],
    }
    const keepHistory = flags["keep-history"] === true
    const report = await gc(await open(), { ...criteria, only: words, keepHistory, yes: flags.yes })
    if (flags.json) return printJson(report)
    const asked = words.length > 0 || Object.values(criteria).some((given) => given !== undefined)
    out.line(linesOf(report, keepHistory, asked).join("\n"))
  },
})

function linesOf(report: GcReport, keepHistory: boolean, asked: boolean): string[] {
  const { done, results, blobs, bytes, cells, unreferenced, kept, remaining, runningCalls } = report
  const rows = cells.map((entry) => [entry.cell, formatCount(entry.results), formatBytes(entry.bytes)])
  if (unreferenced.blobs > 0) rows.push(["(blobs that no result names)", "", formatBytes(unreferenced.bytes)])
  const verb = keepHistory ? `${done ? "Evicted" : "Would evict"} the values of` : `${done ? "Dropped" : "Would drop"}`
  const nothing = results + blobs === 0
  const freed = `${formatBytes(bytes)} in ${counted(blobs, "blob")}`
  return [
    nothing ? "Nothing to collect." : out.paint("bold", `${verb} ${counted(results, "result")}, freeing ${freed}:`),
    !nothing && indent(formatTable(["cell", "results", "size"], rows)),
    kept.pinned > 0 && `Kept for pins: ${counted(kept.pinned, "result")}.`,
    kept.releases > 0 &&
      `Kept ${counted(kept.releases, "release")}, which a source may not give again. Name the resource to give them up.`,
    runningCalls > 0 && `Left alone: what ${counted(runningCalls, "running call")} may have just written.`,
    `The store ${done || nothing ? "holds" : "would hold"} ${counted(remaining.results, "result")} and ${formatBytes(remaining.bytes)} of blobs` +
      (remaining.overLimit > 0 ? `, which is ${formatBytes(remaining.overLimit)} over the limit.` : "."),
    !asked && "To drop results, add --older-than, --max-size or --old-versions.",
    !done && !nothing && "This is a preview. Add --yes to go ahead.",
  ].filter((line) => line !== false)
}
