import dagre from "@dagrejs/dagre"
import type { GraphNode } from "@further/live/client"

export const NODE_HEIGHT = 46
/** Of the monospaced font that names are set in. */
const CHARACTER_WIDTH = 7.9

export interface Box {
  readonly label: string
  readonly x: number
  readonly y: number
  readonly width: number
}

export interface Layout {
  readonly width: number
  readonly height: number
  readonly boxes: ReadonlyMap<string, Box>
  readonly arrows: readonly { readonly from: string; readonly to: string; readonly path: string }[]
}

/** Dependencies on the left. A project's name is shown only where there are several. */
export function layOut(nodes: readonly GraphNode[]): Layout {
  const projects = new Set(nodes.map(({ name }) => name.split(".")[0]))
  const graph = new dagre.graphlib.Graph()
  graph.setGraph({ rankdir: "LR", nodesep: 18, ranksep: 38, edgesep: 6, marginx: 20, marginy: 20 })
  for (const { name } of nodes) {
    const label = projects.size > 1 ? name : name.slice(name.indexOf(".") + 1)
    graph.setNode(name, { label, width: Math.max(104, label.length * CHARACTER_WIDTH + 28), height: NODE_HEIGHT })
  }
  for (const { name, requires } of nodes) for (const { cell } of requires) graph.setEdge(cell, name, {})
  dagre.layout(graph)

  const boxes = new Map(nodes.map(({ name }) => [name, graph.node(name) as Box]))
  const arrows = graph.edges().map(({ v: from, w: to }) => {
    const [start, end] = [boxes.get(from)!, boxes.get(to)!]
    const { points } = graph.edge(from, to) as { points: { x: number; y: number }[] }
    const sides = [
      { x: start.x + start.width / 2, y: start.y },
      { x: end.x - end.width / 2, y: end.y },
    ]
    // Every other bend lies in a rank that the arrow passes, clear of that rank's boxes.
    const bends = points.slice(1, -1).filter((_, index) => index % 2 === 1)
    const passes = bends.flatMap(({ x, y }) => [
      { x: x - 52, y },
      { x: x + 52, y },
    ])
    return { from, to, path: curve(start.x < end.x ? [sides[0]!, ...passes, sides[1]!] : points) }
  })
  const { width = 0, height = 0 } = nodes.length > 0 ? graph.graph() : {}
  return { width, height, boxes, arrows }
}

function curve(points: readonly { x: number; y: number }[]): string {
  const steps = points.map(({ x, y }, index) => {
    const before = points[index - 1]
    return before ? `C${(before.x + x) / 2} ${before.y} ${(before.x + x) / 2} ${y} ${x} ${y}` : `M${x} ${y}`
  })
  return steps.join("")
}
