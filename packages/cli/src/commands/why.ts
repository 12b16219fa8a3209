import { type Ancestor, type Explanation, why } from "@further/upkeep/internal"
import { CALL_FLAGS, callOf, NAMES_HELP } from "../call-flags.ts"
import { defineCommand, JSON_FLAG } from "../command.ts"
import { formatCount, formatTime } from "../format.ts"
import { out, printable, printJson } from "../output.ts"
import { Progress } from "../progress.ts"

const LISTED = 12
const LONGEST_PATH = 8

export const command = defineCommand({
  usage: "<project.cell | key> [name=value …]",
  description: `Says why a cell would run, or why it did, traced down to the root cause with old and new values.
For a stored result it adds the whole lineage. The first few digits of a key will do. It changes nothing.\n\n${NAMES_HELP}`,
  examples: ["penguins.best clean.minMass=3000", "3fa81c"],
  flags: { ...CALL_FLAGS, all: { help: `list everything, not only the first ${LISTED} of each list` }, ...JSON_FLAG },
  async run({ words, flags, open }) {
    const session = await open(new Progress(true).listener)
    const { cell, options } = callOf(words, flags, session)
    const report = await why(session, cell, options)
    if (flags.json) return printJson(report)
    const most = flags.all ? Number.POSITIVE_INFINITY : LISTED
    const lineage = new Map(report.lineage.map((ancestor) => [ancestor.key, ancestor]))
    const shown = report.results.slice(0, most)
    const blocks = shown.map((result) =>
      explanationLines(result, result.status === "cached" ? lineage.get(result.key!) : undefined, most),
    )
    if (report.results.length > most) blocks.push([more(report.results.length - most, "results")])
    const stored = shown.filter(({ status }) => status === "cached").map(({ key }) => key!)
    if (stored.length > 0) blocks.push([out.paint("bold", "Lineage"), ...lineageLines(stored, lineage, most)])
    if (report.seed !== null && flags.seed === undefined)
      blocks.push([`This is with --seed ${printable(report.seed)}, as in an earlier run. A run without it draws anew.`])
    out.line(blocks.map((lines) => lines.join("\n")).join("\n\n"))
  },
})

const more = (count: number, what: string) => `… and ${formatCount(count)} more ${what} (--all lists them)`
const short = (key: string) => key.slice(0, 12)

function verbOf({ status }: Explanation, stored: Ancestor | undefined): string {
  if (!stored) return status === "spared" ? "would be spared by early cutoff. It has a new key" : "would run"
  const time = formatTime(stored.createdAt)
  return stored.reason === "early cutoff"
    ? `is stored. Early cutoff spared it on ${time}, when it got a new key`
    : `is stored. It ran on ${time}`
}

function explanationLines(result: Explanation, stored: Ancestor | undefined, most: number): string[] {
  const { label, certain, comparedWith, causes } = result
  const lines = [`${out.paint("bold", printable(label))} ${verbOf(result, stored)}, because:`]
  for (const { cell, text, path, instances } of causes.slice(0, most)) {
    const count = instances > 1 ? ` (${formatCount(instances)} instances)` : ""
    lines.push(`  ${printable(cell)}${count}: ${out.paint("yellow", printable(text))}`)
    const steps = path.length > LONGEST_PATH ? [...path.slice(0, 3), "…", ...path.slice(-3)] : path
    if (path.length > 1) lines.push(out.paint("dim", `    ${printable(steps.join(" → "))}`))
  }
  if (causes.length > most) lines.push(`  ${more(causes.length - most, "causes")}`)
  if (comparedWith && comparedWith.key !== result.key) {
    const { key, createdAt } = comparedWith
    lines.push(printable(`Compared with ${comparedWith.label} (${short(key)}) of ${formatTime(createdAt)}.`))
  }
  if (!certain && comparedWith && causes.every(({ path }) => path.length > 1))
    lines.push("It is spared if what it consumes comes out as before.")
  return lines
}

/** A tree in which each result is opened once. It keeps its own stack, since a graph may be of any depth. */
function lineageLines(tops: readonly string[], lineage: ReadonlyMap<string, Ancestor>, most: number): string[] {
  const lines: string[] = []
  const seen = new Set<string>()
  const stack: (string | { key: string; lead: string; inner: string })[] = tops
    .map((key) => ({ key, lead: "", inner: "" }))
    .reverse()
  for (let item = stack.pop(); item !== undefined; item = stack.pop()) {
    if (typeof item === "string") {
      lines.push(item)
      continue
    }
    const { key, lead, inner } = item
    const ancestor = lineage.get(key)
    const facts = !ancestor ? `${short(key)}  no longer stored` : seen.has(key) ? "(as above)" : factsOf(ancestor)
    lines.push(`${lead}${ancestor ? `${printable(ancestor.label)}  ` : ""}${out.paint("dim", printable(facts))}`)
    if (!ancestor || seen.has(key)) continue
    seen.add(key)
    const { edges } = ancestor
    if (edges.length > most) stack.push(`${inner}└─ ${more(edges.length - most, "results")}`)
    for (const [index, edge] of [...edges.slice(0, most).entries()].reverse()) {
      const last = index === edges.length - 1
      const alias = printable(`${edge.alias}${edge.dynamic ? " (dynamic)" : ""}: `)
      stack.push({
        key: edge.key,
        lead: `${inner}${last ? "└─" : "├─"} ${alias}`,
        inner: inner + (last ? "   " : "│  "),
      })
    }
  }
  return lines
}

function factsOf({ key, version, code, libraries, release, increment, commit, createdAt, pinned }: Ancestor): string {
  return [
    short(key),
    version === null ? `code ${code?.slice(0, 8)}` : `version ${version}`,
    ...Object.entries(libraries).map(([name, installed]) => `${name}@${installed}`),
    release !== null && `release ${release}`,
    increment !== null && `increment ${increment}`,
    commit !== null && `commit ${commit.slice(0, 8)}`,
    formatTime(createdAt),
    pinned && "pinned",
  ]
    .filter(Boolean)
    .join("  ")
}
