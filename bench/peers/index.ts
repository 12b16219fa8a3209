// Further beside its peers from PyPI and beside a floor, on the same work. It prints Markdown.

import { parseArgs } from "node:util"
import { exec } from "../measure.ts"
import { floor, further, PEERS, PYTHON } from "./contenders.ts"
import { runHeat } from "./heat.ts"
import { spaceTable, timeTable } from "./markdown.ts"
import { type ShapeName, shapes } from "./shapes.ts"
import { installedVersion, installPeers } from "./venv.ts"

const SHAPES = Object.keys(shapes()) as ShapeName[]
const CONTENDERS = [further, ...PEERS, floor].map(({ name }) => name.toLowerCase())
// These keep the whole within 12 minutes. The sweep has the targets, so it is repeated for longer; the peers that it cuts
// off would need minutes.
const SWEEP_LIMITS = { repeatSeconds: 30, runSeconds: 30 }
const OTHER_LIMITS = { repeatSeconds: 12, runSeconds: 50 }

const USAGE = `Usage: bun run bench peers [shape …] [flags]

Shapes: ${SHAPES.join(", ")}

  --only <a,b>       some of ${CONTENDERS.join(", ")}
  --shrink <factor>  divide each shape's size by this
  --rounds <count>   the most runs of each state; 5 by default
  --limit <seconds>  cut off one run after this long; by default ${OTHER_LIMITS.runSeconds}, and ${SWEEP_LIMITS.runSeconds} on the sweep`

function refuse(cause: string): never {
  console.error(`${cause}\n\n${USAGE}`)
  process.exit(2)
}

function readArguments() {
  const text = (value: string) => ({ type: "string", default: value }) as const
  const options = {
    only: text(CONTENDERS.join()),
    shrink: text("1"),
    rounds: text("5"),
    limit: { type: "string" },
  } as const
  try {
    return parseArgs({ options, allowPositionals: true })
  } catch (error) {
    refuse((error as Error).message)
  }
}

function among<Name extends string>(names: string[], known: Name[], what: string): Name[] {
  for (const name of names) if (!known.includes(name as Name)) refuse(`there is no ${what} "${name}"`)
  return names as Name[]
}

const { values, positionals } = readArguments()
function count(flag: "shrink" | "rounds" | "limit"): number {
  if (!/^[1-9]\d*$/.test(`${values[flag]}`)) refuse(`--${flag} takes a whole number from 1, not "${values[flag]}"`)
  return Number(values[flag])
}
const names = positionals.length > 0 ? among(positionals, SHAPES, "shape") : SHAPES
const only = among(values.only.toLowerCase().split(","), CONTENDERS, "contender")
const shrink = count("shrink")
const chosen = { rounds: count("rounds"), ...(values.limit !== undefined && { runSeconds: count("limit") }) }

const contenders = [further, ...PEERS, floor].filter(({ name }) => only.includes(name.toLowerCase()))
const peers = PEERS.filter((peer) => contenders.includes(peer))
if (peers.length > 0) installPeers()
const versions = new Map(peers.map(({ name, distribution }) => [name, installedVersion(distribution)]))
const headings = contenders.map(({ name }) => `${name} ${versions.get(name) ?? ""}`.trim())

const heats = names.map((name) => {
  const shape = shapes(shrink)[name]
  const limits = { ...(name === "sweep" ? SWEEP_LIMITS : OTHER_LIMITS), ...chosen }
  const start = performance.now()
  const entries = runHeat(name, shape, contenders, limits)
  console.error(`${name} took ${((performance.now() - start) / 1000).toFixed(0)} s`)
  return { name, shape, limits, entries }
})

const runtimes = [`Bun ${Bun.version}`, ...(peers.length > 0 ? [exec([PYTHON, "--version"]).stdout.trim()] : [])]
console.log(`
Seconds for a whole process, on ${runtimes.join(" and ")}${shrink > 1 ? `, with sizes divided by ${shrink}` : ""}. In brackets is how many instances are computed.
Every run that finished gave the same answer, and computed just those. A missed target is in bold.

${timeTable(heats, headings)}

Each figure is a median of runs taken in turns: ${chosen.rounds}, or as many as fit in ${OTHER_LIMITS.repeatSeconds} s for one contender's three states
(${SWEEP_LIMITS.repeatSeconds} s on the sweep). † marks a single run. "Over" is a run that was cut off; the states after it are not run, and the
fastest peer is the fastest of the rest. The targets are to be ahead of every peer and, on the sweep, 10× faster cold,
5× faster cached and within 3× of the floor.

Peak memory in MB (cold / cached / changed), and MB on disk after the cold run. A peak with ≤ is hidden by
that of the process that measures it.

${spaceTable(heats, headings, exec(["true"]).peakMegabytes * 1e6)}
`)
for (const { name, setUp } of peers) console.log(`- ${name}: ${setUp}`)
