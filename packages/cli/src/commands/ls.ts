import type { CellNode } from "@further/graph/internal"
import { encode, validate } from "@further/params/internal"
import { defineCommand, JSON_FLAG } from "../command.ts"
import { formatCount, formatTable, formatValue } from "../format.ts"
import { out, printJson } from "../output.ts"

export const command = defineCommand({
  usage: "[project | cell]",
  description:
    "Lists the cells, their specs with any defaults, what they require, and how many results each has stored.",
  flags: JSON_FLAG,
  mostWords: 1,
  async run({ words: [only], flags, open }) {
    const session = await open()
    const { definition } = session
    const ofProject = definition.cells.filter(({ project }) => only === undefined || project.name === only)
    const nodes = ofProject.length > 0 || only === undefined ? ofProject : [definition.find(only)]
    const counts = await session.read(({ catalog }) => catalog.counts())
    const cells = nodes.map((node) => describe(node, counts[node.name] ?? 0))
    if (flags.json) return printJson(cells)

    const rows = cells.map(({ kind, logicVersion, specs, requires, results, description }, index) => [
      nodes[index]!.label,
      kind,
      logicVersion ?? "",
      specs.map((spec) => ("default" in spec ? `${spec.name}=${formatValue(spec.default, 30)}` : spec.name)).join(" "),
      [...new Set(Object.values(requires))].map((name) => name.replace(`${nodes[index]!.project.name}.`, "")).join(" "),
      formatCount(results),
      description ?? "",
    ])
    const header = ["cell", "kind", "version", "specs", "requires", "results", "description"]
    const filled = (_: string, column: number) => column === 0 || rows.some((row) => row[column])
    out.line(
      formatTable(
        header.filter(filled),
        rows.map((row) => row.filter(filled)),
      ),
    )
  },
})

function describe({ name, cell, project, archived, parameters, requires }: CellNode, results: number) {
  const all = [...parameters.values()]
  return {
    cell: name,
    kind: cell.resource ? "resource" : cell.series ? "incrementing" : "cell",
    description: cell.description ?? null,
    logicVersion: cell.logicVersion ?? null,
    apiVersion: cell.apiVersion ?? null,
    archived: archived || project.archived,
    specs: all
      .filter(({ role }) => role === "spec")
      .map(({ name: spec, schema }) => ({ name: spec, ...defaultOf(validate(schema, undefined)) })),
    // The default of an opt may be a secret.
    opts: all.filter(({ role }) => role === "opt").map((opt) => ({ name: opt.name })),
    requires: Object.fromEntries(Array.from(requires, ([alias, node]) => [alias, node.label])),
    results,
  }
}

function defaultOf(outcome: ReturnType<typeof validate>): { default?: unknown } {
  if (outcome.issue !== undefined || outcome.value === undefined) return {}
  try {
    return { default: JSON.parse(encode(outcome.value)) }
  } catch {
    return { default: Bun.inspect(outcome.value) }
  }
}
