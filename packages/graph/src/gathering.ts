import { asKind, type Codecs, decode, encode, FurtherError, suggest } from "@further/params/internal"
import type { AbstractGraph } from "./abstract-graph.ts"
import type { Axis, AxisColumn } from "./bindings.ts"
import { reachFrom } from "./cycles.ts"
import type { EdgeSite, Instance } from "./instance.ts"
import type { CellNode } from "./nodes.ts"

/** A name in a `gather`, and the axis it means. With no axis, the spec has one value and the array one result. */
export interface Gathered {
  readonly name: string
  readonly column: AxisColumn | undefined
}

/** `subject` and `clean.minMass` mean any slot whose full name ends so. */
const means = (name: string, slot: string | undefined) => slot?.replace(":", ".").endsWith(`.${name}`) ?? false

function parameterMeant(cell: CellNode, name: string): string | undefined {
  return [...cell.parameters.values()].find(({ slot, scopeSlot }) => means(name, slot) || means(name, scopeSlot))?.name
}

export function gatheredAt(graph: AbstractGraph, { call, caller, alias }: EdgeSite): Gathered[] {
  // An init routed to the callee has not brought its axes into the caller's node.
  const child = graph.child(caller, alias)
  const columns = [...new Set([...child.bindings, ...caller.bindings].flatMap(({ column }) => column ?? []))]
  const cells = graph.topology.beneath(child.cell)
  return call.gathers.map((name) => {
    const matching = columns.filter((column) => column.written === name || means(name, column.slot))
    const reaching = matching.filter((column) => child.bindings.some((binding) => binding.column === column))
    const found = reaching.length > 0 ? reaching : matching
    if (found.length > 1) {
      const message = `gather("${name}") could mean ${found.map(({ written }) => written).join(" or ")}`
      throw new FurtherError("usage", { message, hint: "give the axis's full name" })
    }
    const scoped = [caller.cell, ...cells].flatMap((cell) => [...cell.project.parameters.values()])
    const exists = cells.some((cell) => parameterMeant(cell, name)) || scoped.some(({ slot }) => means(name, slot))
    if (found[0] || exists || child.cell !== caller.cell.requires.get(alias)) return { name, column: found[0] }
    const hint = suggest(
      name,
      cells.flatMap((cell) => [...cell.parameters.keys()]),
      "The specs there",
    )
    throw new FurtherError("definition", {
      message: `gather("${name}") names no spec beneath ${child.cell.label}`,
      hint,
    })
  })
}

/** Canonical JSON of an axis's value. One that no schema has read as a spec is shown as it was given. */
export function textOnAxis({ texts, values }: AxisColumn, row: number, codecs: Codecs): string {
  const kind = asKind(values[row])
  return texts[row] ?? encode(kind?.kind === "text" ? kind.text : values[row], { codecs, what: "a value of an axis" })
}

/** The fields of a gathered result's `axes`: the same whether a value came as an axis of one or as a plain setting. */
export function gatherLabel(
  gathered: readonly Gathered[],
  assignment: readonly number[],
  instance: Instance,
  codecs: Codecs,
): string[] {
  const fields = new Map<string, string | undefined>()
  for (const { name, column } of gathered) {
    const row = column && assignment[column.axis.index]
    if (row === undefined) fields.set(name, soleValueBeneath(instance, name, codecs))
    for (const other of row === undefined ? [] : column!.axis.columns) {
      const asGathered = gathered.find((one) => one.column === other)?.name
      fields.set(asGathered ?? other.name, textOnAxis(other, row!, codecs))
    }
  }
  return [...fields].flatMap(([name, text]) => (text === undefined ? [] : `${JSON.stringify(name)}:${text}`))
}

function soleValueBeneath(top: Instance, name: string, codecs: Codecs): string | undefined {
  const texts = new Set<string>()
  for (const { cell, specs } of reachFrom([top], ({ edges }) => edges.flatMap((edge) => edge.instances)).keys()) {
    const spec = parameterMeant(cell, name)
    const value = spec === undefined ? undefined : (decode(specs, { codecs }) as Record<string, unknown>)[spec]
    if (value !== undefined) texts.add(encode(value, { codecs }))
  }
  return texts.size === 1 ? [...texts][0] : undefined
}

/** An instance with the values that the axes had. */
export interface Branch {
  readonly instance: Instance | undefined
  readonly assignment: readonly number[]
}

/** Sorts branches so that the axis declared first changes slowest. */
export function inDeclaredOrder(branches: Branch[], axes: readonly Axis[]): Branch[] {
  return branches.sort(({ assignment: a }, { assignment: b }) => {
    for (const { index } of axes) if (a[index] !== b[index]) return (a[index] ?? -1) - (b[index] ?? -1)
    return 0
  })
}
