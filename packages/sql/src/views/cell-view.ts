import type { CellNode } from "@further/graph/internal"
import { Names } from "../quote.ts"
import { expressionOf, type Kind, merged, structOf } from "../record/kinds.ts"
import { isExact, SOURCES, type Source } from "../record/shapes.ts"
import type { Snapshot, Visible } from "../record/snapshot.ts"
import type { View, ViewColumn } from "./view.ts"

interface Field {
  readonly source: Source
  readonly name: string
  readonly sql: string
}

const SUFFIX: Record<Source, string> = { spec: "spec", recorded: "contribution", beneath: "beneath" }

/** One row for each result of a cell. */
export async function cellView(snapshot: Snapshot, cell: string): Promise<View> {
  const results = await snapshot.resultsOf(cell)
  const { fields, empty } = await fieldsOf(snapshot, results, cell)
  const ours: ViewColumn[] = [
    ["_key", "r.key"],
    ["_version", "r.version"],
    ["_created", "epoch_ms(r.createdAt::bigint)"],
    ["_current", results.current],
    ["_duration_ms", "r.duration"],
    ["_increment", "r.increment::bigint"],
    ["_run", "r.run"],
  ]
  const names = new Names(ours.map(([name]) => name))
  const project = cell.slice(0, cell.indexOf(".") + 1)
  const theirs = fields.map(({ source, name, sql }): ViewColumn => {
    const short = source === "beneath" && name.startsWith(project) ? name.slice(project.length) : name
    return [names.take(names.has(short) ? `${short}:${SUFFIX[source]}` : short), sql]
  })
  return { columns: [...theirs, ...ours], from: results.from, open: empty }
}

/** The SQL for a struct of the specs of `r`. */
export async function specsOf(snapshot: Snapshot, results: Visible, cell: string): Promise<string> {
  const { fields } = await fieldsOf(snapshot, results, cell)
  const names = new Names()
  return structOf(fields.filter(({ source }) => source === "spec").map(({ name, sql }) => [names.take(name), sql]))
}

/** Those that the loaded code declares, in its order, and then those that only stored results have, by name. */
async function fieldsOf(
  snapshot: Snapshot,
  results: Visible,
  cell: string,
): Promise<{ fields: Field[]; empty: boolean }> {
  const node = snapshot.view.definition.cells.find(({ name }) => name === cell)
  const declared = new Set(node ? declaredFields(node) : [])
  const shapes = await results.shapes()
  const kinds = new Map<string, Kind>()
  for (const { fields } of shapes)
    for (const [id, kind] of fields) kinds.set(id, merged(kinds.get(id) ?? "null", kind, isExact(id)))
  const ids = [...declared.union(new Set([...kinds.keys()].sort()))]
  const fields = SOURCES.flatMap((source) =>
    ids
      .filter((id) => id.startsWith(`${source} `))
      .map((id) => ({
        source,
        name: id.slice(source.length + 1),
        sql: expressionOf(kinds.get(id) ?? "null", results.mirror.slotsOf(id)),
      })),
  )
  return { fields, empty: shapes.length === 0 }
}

function declaredFields(node: CellNode): string[] {
  const beneath = new Set(node.requires.values())
  for (const { requires } of beneath) for (const required of requires.values()) beneath.add(required)
  return [
    ...Object.keys(node.cell.specs).map((spec) => `spec ${spec}`),
    ...[...beneath].flatMap(({ name, cell }) => Object.keys(cell.specs).map((spec) => `beneath ${name}.${spec}`)),
  ]
}
