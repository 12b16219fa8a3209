import type { Plan, PlannedInstance } from "@further/session/internal"
import { CALL_FLAGS, callOf, NAMES_HELP } from "../call-flags.ts"
import { defineCommand, JSON_FLAG } from "../command.ts"
import { formatCount, formatValue } from "../format.ts"
import { out, printable, printJson } from "../output.ts"
import { Progress } from "../progress.ts"

const LINES_PER_CELL = 12
const STYLES = { run: "green", cached: "dim", unneeded: "dim" } as const

export const command = defineCommand({
  usage: "<project.cell> [name=value …] [--vary name=a,b,c]",
  description: `Shows what a run would compute and why, and what is stored. It changes nothing.
"run?" marks an instance that is spared if what it consumes comes out as before.\n\n${NAMES_HELP}`,
  examples: ["penguins.best clean.minMass=3000", "penguins.best --init fast --origins"],
  flags: {
    ...CALL_FLAGS,
    origins: { help: "show where each value came from" },
    all: { help: `list every instance, not only the first ${LINES_PER_CELL} of a sweep` },
    ...JSON_FLAG,
  },
  async run({ words, flags, open }) {
    const session = await open(new Progress(true).listener)
    const { cell, options } = callOf(words, flags, session)
    const plan = await session.plan(cell, options)
    if (flags.json) return printJson({ ...plan, instances: plan.instances.map(jsonOf) })
    out.line(
      [
        ...instanceLines(plan, flags.all ? Number.POSITIVE_INFINITY : LINES_PER_CELL, flags.origins === true),
        ...summaryLines(plan),
      ].join("\n"),
    )
  },
})

function jsonOf({ instance, key, status, certain, reason, edges, called, origins }: PlannedInstance): object {
  return {
    ...instance.toJSON(),
    key: key ?? null,
    status,
    certain,
    reason,
    edges: edges.map((edge) => ({ ...edge, targets: edge.targets ?? null })),
    called,
    origins: origins(),
  }
}

function instanceLines(plan: Plan, most: number, withOrigins: boolean): string[] {
  const lines: string[] = []
  const word = ({ status, certain, reason }: PlannedInstance) =>
    out.paint(STYLES[status], (certain || reason === "new" ? status : "run?").padEnd(8))
  for (const group of Map.groupBy(plan.instances, (entry) => `${entry.instance.cell} ${word(entry)}`).values()) {
    for (const entry of group.slice(0, most)) {
      const { instance, reason, edges } = entry
      const late = edges
        .filter(({ targets }) => targets === undefined)
        .map(({ alias, kind }) => `  [${alias}: ${["dyn", "stub", "query"].includes(kind) ? kind : "transformed"}]`)
      lines.push(
        `${word(entry)}  ${printable(instance.label)}${late.join("")}${reason && out.paint("dim", `  (${printable(reason)})`)}`,
      )
      const { specs } = instance.toJSON()
      for (const [name, origin] of withOrigins ? Object.entries(entry.origins()) : []) {
        lines.push(
          printable(`            ${name}${name in specs ? ` = ${formatValue(specs[name])}` : ""}  from ${origin}`),
        )
      }
    }
    if (group.length > most)
      lines.push(`${word(group[0]!)}  ${formatCount(group.length - most)} more of ${group[0]!.instance.cell}`)
  }
  return lines
}

function summaryLines({ instances, toRun, cached, stubs }: Plan): string[] {
  const open = instances.some(
    ({ status, edges }) => status === "run" && edges.some(({ targets }) => targets === undefined),
  )
  const lines = [
    out.paint("bold", `${formatCount(toRun)} to run, ${formatCount(cached)} cached`) +
      (open ? ", and what the marked edges lead to while running" : ""),
  ]
  if (stubs.length > 0)
    lines.push(
      "",
      "Stubs that remain:",
      ...stubs.map(({ cell, alias, specs }) => `  ${cell}/${alias}: ${specs.join(", ")}`),
    )
  return lines
}
