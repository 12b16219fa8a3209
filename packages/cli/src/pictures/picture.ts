import { type CellNode, type DefinitionGraph, reachFrom } from "@further/graph/internal"
import type { Plan } from "@further/session/internal"
import { formatCount } from "../format.ts"

/** A cell, or all the cells of a recursive unit. */
interface Box {
  readonly id: string
  readonly label: string
  readonly kind: "cell" | "resource" | "incrementing" | "unit"
  readonly cells: readonly string[]
}

/** From a caller to its dependency. */
interface Arrow {
  readonly from: string
  readonly to: string
  readonly alias: string
  /** The alias where it is not the cell's name, and the kind of call where it is not a plain one. */
  readonly label: string
  readonly dynamic: boolean
}

/** What every format draws. */
export interface Picture {
  readonly nodes: readonly Box[]
  readonly edges: readonly Arrow[]
}

/** The cells beneath `root`, or all. A plan adds the kinds of the edges and the sizes of sweeps. */
export function pictureOf(definition: DefinitionGraph, root: CellNode | undefined, plan: Plan | undefined): Picture {
  const cells = root ? [...reachFrom([root], ({ requires }) => requires.values()).keys()] : definition.cells
  const units = new Map(definition.units.flatMap((unit) => unit.map((cell) => [cell, unit] as const)))
  const planned = Map.groupBy(plan?.instances ?? [], ({ instance }) => instance.cell)
  const boxes = new Map<CellNode | readonly CellNode[], Box>()
  const boxOf = (node: CellNode) =>
    boxes.getOrInsertComputed(units.get(node) ?? node, () => {
      const members = units.get(node) ?? [node]
      const count = members.reduce((sum, { name }) => sum + (planned.get(name)?.length ?? 0), 0)
      const kind = units.has(node)
        ? "unit"
        : node.cell.resource
          ? "resource"
          : node.cell.series
            ? "incrementing"
            : "cell"
      const names = members.map(({ label }) => label)
      const label = `${kind === "unit" ? "↻ " : ""}${names.join(" + ")}${count > 1 ? ` ×${formatCount(count)}` : ""}`
      return { id: `n${boxes.size}`, label, kind, cells: names }
    })

  for (const node of cells) boxOf(node)
  const edges = cells.flatMap((caller) =>
    [...caller.requires].flatMap(([alias, callee]) => {
      if (boxOf(caller) === boxOf(callee)) return []
      const kinds = new Set(
        planned
          .get(caller.name)
          ?.flatMap((entry) => entry.edges.flatMap((edge) => (edge.alias === alias ? edge.kind : []))),
      )
      kinds.delete("const")
      const label = [alias === callee.cell.name ? "" : alias, [...kinds].join(", ")].filter(Boolean).join(": ")
      return {
        from: boxOf(caller).id,
        to: boxOf(callee).id,
        alias,
        label,
        dynamic: kinds.has("dyn") || kinds.has("stub") || kinds.has("query"),
      }
    }),
  )
  return { nodes: [...boxes.values()], edges }
}
