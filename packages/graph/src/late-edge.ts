import { asKind } from "@further/params/internal"
import type { AbstractGraph } from "./abstract-graph.ts"
import { type Axis, type Binding, bindingId, identify, isScopeSlot, RANK } from "./bindings.ts"
import type { EdgeValues } from "./edge-values.ts"
import { gatheredAt } from "./gathering.ts"
import type { EdgeSite, LateEdge } from "./instance.ts"
import { type AxisState, isAxis, noteShadow } from "./values.ts"

/**
 * Prepares an edge that cannot be expanded yet. What it will reach is unknown, so every value that might reach it
 * counts as used, and every such axis splits the caller.
 */
export function lateEdge(site: EdgeSite, graph: AbstractGraph, edges: EdgeValues, axes: AxisState): LateEdge | Axis {
  const { codecs, seed } = graph.environment
  const { call, node, caller } = site
  const gathered = gatheredAt(graph, site).map(({ column }) => column?.axis)
  for (const row of call.rows) for (const name in row) edges.target(site, name)

  const aside = node.transformer ? graph.beside(caller, node.transformer).bindings : []
  const lines: string[] = []
  for (const binding of [...node.bindings, ...aside]) {
    const shadowing = shadowingName(binding, site, graph, edges)
    if (shadowing !== undefined) {
      noteShadow(binding, undefined, site.trail, shadowing)
      continue
    }
    binding.source.used = true
    const { column } = binding
    if (!column) {
      lines.push(bindingId(binding))
      continue
    }
    const row = gathered.includes(column.axis) ? undefined : axes.read(column.axis)
    if (isAxis(row)) return row
    const values = row === undefined ? column.values : [column.values[row]]
    lines.push(bindingId({ ...binding, valueId: values.map((value) => identify(value, codecs)).join() }))
  }

  const describe = (value: unknown): unknown => {
    const marker = asKind(value)
    if (marker?.kind === "vary") return marker.values.map(describe)
    if (marker?.kind === "iter") return describe(marker.value)
    if (marker?.kind === "rand") return `rand ${seed} ${marker.draw}`
    return marker?.kind === "dyn" || marker?.kind === "query" ? marker.kind : identify(value, codecs)
  }
  const rows = call.rows.map((row) => Object.entries(row).map(([name, value]) => [name, describe(value)]))
  const signature = JSON.stringify([node.cell.label, rows, call.gathers, call.queries, lines.sort()])
  return { ...site, assignment: axes.assignment.slice(), signature }
}

/** The name by which the edge is sure to override the binding everywhere it could apply. */
function shadowingName(
  binding: Binding,
  site: EdgeSite,
  { topology }: AbstractGraph,
  edges: EdgeValues,
): string | undefined {
  if (binding.rank >= RANK.edge || binding.path) return undefined
  const { rows } = site.call
  const name = Object.keys(rows[0] ?? {}).find((written) => edges.target(site, written)?.slot === binding.slot)
  if (name === undefined || rows.some((row) => row[name] === undefined)) return undefined
  const appliesDeeper = topology.next(site.node.cell).some((cell) => topology.reaches(cell, binding.slot))
  return isScopeSlot(binding.slot) || !appliesDeeper ? name : undefined
}
