import { blobsOf } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import { folded, typed } from "../quote.ts"
import type { Snapshot } from "../record/snapshot.ts"
import type { Reference } from "../statement.ts"
import { FIXED_VIEWS } from "./fixed-views.ts"
import type { View } from "./view.ts"

/** What a name in a query stands for. */
export type Target = { readonly fixed: string } | { readonly cell: string; readonly contribution?: string }

/** A listing finds a cell's tables among this many of its newest results. */
const SAMPLE = 1000

const matching = (wanted: string, names: readonly string[]) =>
  names.find((name) => name === wanted) ?? names.find((name) => folded(name) === folded(wanted))

function nameOf(target: Target): string {
  if ("fixed" in target) return target.fixed
  const [project, ...rest] = target.cell.split(".")
  return `${typed(project!)}.${typed([...rest, ...(target.contribution === undefined ? [] : [target.contribution])].join("."))}`
}

/** Knows which views there are. */
export class Directory {
  constructor(private readonly snapshot: Snapshot) {}

  /** The views that these names stand for, each with its uses. Names that are no view of ours are left to DuckDB. */
  async resolve(references: readonly Reference[]): Promise<{ target: Target; uses: Reference[] }[]> {
    const found = new Map<string, { target: Target; uses: Reference[] }>()
    for (const reference of references) {
      const target = await this.find(reference)
      if (!target) continue
      const entry = found.getOrInsert(folded(`${reference.schema}.${reference.name}`), { target, uses: [] })
      entry.uses.push(reference)
      if (nameOf(entry.target) === nameOf(target)) continue
      throw new FurtherError("usage", {
        message: `SQL cannot tell ${nameOf(entry.target)} from ${nameOf(target)} in one query`,
        hint: "query them apart, or through the view results",
      })
    }
    return [...found.values()]
  }

  /** Each view's name as a query writes it, its kind and its description. */
  async list(): Promise<[string, string, string | null][]> {
    const { definition, content, upTo } = this.snapshot.view
    const list: [string, string, string | null][] = [
      ...Object.entries(FIXED_VIEWS).map(([name, { description }]): [string, string, string] => [
        name,
        "history",
        description,
      ]),
      ["views", "history", "this list"],
    ]
    for (const cell of await this.cells()) {
      list.push([
        nameOf({ cell }),
        "cell",
        definition.cells.find(({ name }) => name === cell)?.cell.description ?? null,
      ])
      const rows = await content.catalog.scan({ cell, upTo, newestFirst: true, limit: SAMPLE })
      const tables = rows.flatMap((row) => Object.entries(blobsOf(row)).filter(([, { type }]) => type === "table"))
      for (const contribution of new Set(tables.map(([name]) => name).sort()))
        list.push([nameOf({ cell, contribution }), "table", null])
    }
    return list
  }

  async listView(): Promise<View> {
    const names = ["name", "kind", "description"]
    const from = await this.snapshot.table(
      names.map((name) => `${name} varchar`),
      await this.list(),
    )
    return { columns: names.map((name) => [name, name]), from }
  }

  private async cells(): Promise<string[]> {
    const stored = Object.keys((await this.snapshot.census()).counts)
    return [...new Set([...this.snapshot.view.definition.cells.map(({ name }) => name), ...stored.sort()])]
  }

  private async find({ schema, name }: Reference): Promise<Target | undefined> {
    const fixed = ["", "main"].includes(folded(schema)) && matching(name, [...Object.keys(FIXED_VIEWS), "views"])
    if (!schema) return fixed ? { fixed } : undefined
    const cells = await this.cells()
    const whole = matching(`${schema}.${name}`, cells)
    if (whole) return { cell: whole }
    const dot = name.indexOf(".")
    const cell = dot > 0 && matching(`${schema}.${name.slice(0, dot)}`, cells)
    if (!cell) return fixed ? { fixed } : undefined
    const shapes = await (await this.snapshot.resultsOf(cell)).shapes()
    const wanted = name.slice(dot + 1)
    const tables = shapes.flatMap((shape) => shape.tables)
    // Before its first result, nobody knows what a cell contributes.
    const contribution = shapes.length === 0 ? wanted : matching(wanted, tables)
    return contribution === undefined ? undefined : { cell, contribution }
  }
}
