import { out } from "../output.ts"
import type { Picture } from "./picture.ts"

/** Deeper than this, a tree starts again at the margin. */
const DEEPEST = 24

/** A tree for the terminal. What is beneath a cell is drawn once, however many cells require it. */
export function asTree({ nodes, edges }: Picture): string {
  const boxes = new Map(nodes.map((box) => [box.id, box]))
  const arrows = Map.groupBy(edges, ({ from }) => from)
  const required = new Set(edges.map(({ to }) => to))
  const tops = nodes.filter(({ id }) => !required.has(id)).map(({ id }) => id)
  const drawn = new Set<string>()
  const lines: string[] = []
  const draw = (id: string, lead: string, margin: string, via: string) => {
    const { label, kind } = boxes.get(id)!
    const below = arrows.get(id) ?? []
    const cut =
      below.length > 0 && (drawn.has(id) ? "see elsewhere" : margin.length > DEEPEST * 3 ? "continued below" : "")
    const notes = [kind === "cell" ? "" : kind === "unit" ? "recursive unit" : kind, via, cut].filter(Boolean)
    lines.push(`${lead}${label}${notes.length > 0 ? out.paint("dim", `  (${notes.join("; ")})`) : ""}`)
    if (cut && !drawn.has(id)) tops.push(id)
    if (cut) return
    drawn.add(id)
    for (const [index, arrow] of below.entries()) {
      const last = index === below.length - 1
      draw(arrow.to, `${margin}${last ? "└─ " : "├─ "}`, `${margin}${last ? "   " : "│  "}`, arrow.label)
    }
  }
  for (const id of tops) if (!drawn.has(id)) draw(id, "", "", "")
  return lines.join("\n")
}

// In the other formats an arrow runs the way that data flows, from a dependency to its caller.

export function asMermaid({ nodes, edges }: Picture): string {
  const quoted = (text: string) => `"${text.replace(/["#<>&`]/g, (character) => `#${character.charCodeAt(0)};`)}"`
  const brackets = { cell: ["[", "]"], incrementing: ["([", "])"], resource: ["[(", ")]"], unit: ["[[", "]]"] }
  return [
    "flowchart LR",
    ...nodes.map(({ id, label, kind }) => `  ${id}${brackets[kind].join(quoted(label))}`),
    ...edges.map(
      ({ from, to, label, dynamic }) => `  ${to} ${dynamic ? "-.->" : "-->"}${label && `|${quoted(label)}|`} ${from}`,
    ),
  ].join("\n")
}

export function asDot({ nodes, edges }: Picture): string {
  const shapes = {
    cell: "shape=box",
    incrementing: "shape=box, style=rounded",
    resource: "shape=cylinder",
    unit: "shape=box, peripheries=2",
  }
  return [
    "digraph further {",
    "  rankdir=LR",
    ...nodes.map(({ id, label, kind }) => `  ${id} [label=${JSON.stringify(label)}, ${shapes[kind]}]`),
    ...edges.map(
      ({ from, to, label, dynamic }) =>
        `  ${to} -> ${from} [label=${JSON.stringify(label)}${dynamic ? ", style=dashed" : ""}]`,
    ),
    "}",
  ].join("\n")
}
