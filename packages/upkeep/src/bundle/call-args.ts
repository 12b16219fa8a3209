import type { ResultRow, RunRow } from "@further/memo/internal"

interface Settings {
  readonly specs?: Record<string, unknown>
  readonly init?: readonly string[]
}

const asText = (value: unknown) => (typeof value === "string" ? value : JSON.stringify(value))

function valueArgs(specs: Record<string, unknown>): string[] {
  return Object.entries(specs).map(([name, value]) => {
    const axis = (value as { vary?: unknown[] } | null)?.vary
    if (!Array.isArray(axis)) return `${name}=${asText(value)}`
    return `--vary=${name}=${axis.map((item) => (/^[\w.-]+$/.test(asText(item)) ? asText(item) : JSON.stringify(item)))}`
  })
}

/** The words after `further run` that ask for these results, from the record of a run that returned or made them. */
export function callArgs(roots: readonly ResultRow[], rows: Iterable<ResultRow>, runs: readonly RunRow[]): string[] {
  const [root] = roots as [ResultRow]
  const increments = new Map<string, Set<number>>()
  const owners = new Set(["session"])
  for (const { cell, increment } of rows) {
    for (const owner of [cell, ...cell.split(".")]) owners.add(owner)
    if (increment !== null) increments.getOrInsert(cell, new Set()).add(increment)
  }
  const counts = [...increments].flatMap(([cell, set]) => (set.size === 1 ? `--increments=${cell}=${[...set]}` : []))

  const keys = JSON.stringify(roots.map(({ key }) => key))
  const exact = runs.findLast(({ results }) => results === keys)
  const { specs = {}, init = [] } = JSON.parse(
    (exact ?? runs.find(({ id }) => id === root.run))?.settings ?? "{}",
  ) as Settings
  if (exact) return [root.cell, ...valueArgs(specs), ...init.map((label) => `--init=${label}`), ...counts]
  // It was made beneath another result, or in a sweep: of that run's values, those addressed to cells beneath it apply.
  const beneath = Object.entries(specs).filter(([name]) => {
    const owner = name.slice(0, Math.max(0, name.lastIndexOf(".")))
    return owners.has(owner) && owner !== root.cell && !root.cell.endsWith(`.${owner}`)
  })
  return [root.cell, ...valueArgs({ ...JSON.parse(root.specs), ...Object.fromEntries(beneath) }), ...counts]
}
