// Sets out the heats as Markdown tables.

import { floor, further } from "./contenders.ts"
import type { Entry, Limits, Run } from "./heat.ts"
import { type Shape, type ShapeName, STATES, type State } from "./shapes.ts"

export interface Heat {
  readonly name: ShapeName
  readonly shape: Shape
  readonly limits: Limits
  readonly entries: readonly Entry[]
}

/** How many times faster than the fastest peer Further should be, and at most how many times slower than the floor. */
function targets(name: ShapeName, state: State): { lead: number; lag?: number } {
  return name === "sweep" ? { lead: { cold: 10, cached: 5, changed: 1 }[state], lag: 3 } : { lead: 1 }
}

function median(runs: readonly Run[], figure: keyof Run): number | undefined {
  return runs.map((run) => run[figure]).sort((a, b) => a - b)[runs.length >> 1]
}

const rounded = (figure: number) => (figure >= 100 ? figure.toFixed(0) : figure.toPrecision(figure < 0.1 ? 2 : 3))
const marked = (text: string, missed: boolean) => (missed ? `**${text}**` : text)

function table(rows: readonly string[][]): string {
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)))
  const line = (row: string[]) => `| ${row.map((text, column) => text.padEnd(widths[column]!)).join(" | ")} |`
  return [rows[0]!, widths.map((width) => "-".repeat(width)), ...rows.slice(1)].map(line).join("\n")
}

function timeText({ contender, runs, cutOffIn }: Entry, name: ShapeName, state: State, limit: number): string {
  const seconds = median(runs[state], "seconds")
  if (seconds !== undefined) return `${rounded(seconds)}${runs[state].length === 1 ? "†" : ""}`
  if (contender.lacks?.includes(name)) return "cannot"
  return cutOffIn === state ? `over ${limit}` : "not run"
}

function ratioTexts({ name, entries }: Heat, state: State): string[] {
  const timed = entries.flatMap(({ contender, runs }) => {
    const seconds = median(runs[state], "seconds")
    return seconds === undefined ? [] : [{ contender, seconds }]
  })
  const ours = timed.find(({ contender }) => contender === further)
  const bare = timed.find(({ contender }) => contender === floor)
  const [fastest] = timed.filter((one) => one !== ours && one !== bare).sort((a, b) => a.seconds - b.seconds)
  const target = targets(name, state)
  const lead = ours && fastest && fastest.seconds / ours.seconds
  const lag = ours && bare && ours.seconds / bare.seconds
  return [
    lead ? `${marked(`${rounded(lead)}×`, lead < target.lead)} (${fastest.contender.name})` : "",
    lag ? marked(`${rounded(lag)}×`, lag > (target.lag ?? Infinity)) : "",
  ]
}

export function timeTable(heats: readonly Heat[], headings: readonly string[]): string {
  const rows = heats.flatMap((heat) =>
    STATES.map((state) => [
      state === "cold" ? `${heat.name} (${heat.shape.instances.toLocaleString("en")})` : "",
      state === "changed" ? `changed (${heat.shape.affected.toLocaleString("en")})` : state,
      ...heat.entries.map((entry) => timeText(entry, heat.name, state, heat.limits.runSeconds)),
      ...ratioTexts(heat, state),
    ]),
  )
  return table([["Shape", "State", ...headings, "Fastest peer ÷ Further", "Further ÷ floor"], ...rows])
}

/** A child's peak is never reported as less than `inheritedBytes`, which it takes over from its parent. */
export function spaceTable(heats: readonly Heat[], headings: readonly string[], inheritedBytes: number): string {
  function spaceText({ runs }: Entry): string {
    const diskBytes = median(runs.cold, "diskBytes")
    if (diskBytes === undefined) return ""
    const peaks = STATES.map((state) => {
      const peak = median(runs[state], "peakBytes")
      return peak === undefined ? "–" : `${peak <= inheritedBytes ? "≤" : ""}${(peak / 1e6).toFixed(0)}`
    })
    return `${peaks.join(" / ")}; ${rounded(diskBytes / 1e6)}`
  }
  return table([["Shape", ...headings], ...heats.map(({ name, entries }) => [name, ...entries.map(spaceText)])])
}
