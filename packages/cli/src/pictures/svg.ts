import dagre from "@dagrejs/dagre"
import type { Picture } from "./picture.ts"

const FONT_SIZE = 13
/** In a monospaced font, which makes a label's width known without measuring it. */
const CHARACTER_WIDTH = 0.61 * FONT_SIZE
const FILLS = { cell: "#eef3fb", resource: "#eaf6ec", incrementing: "#fdf3e1", unit: "#f4edfa" }

type Point = { x: number; y: number }

export function asSvg({ nodes, edges }: Picture): string {
  const graph = new dagre.graphlib.Graph({ multigraph: true })
  graph.setGraph({ rankdir: "LR", nodesep: 24, ranksep: 40, marginx: 16, marginy: 16 })
  const widthOf = (text: string) => Math.ceil(Bun.stringWidth(text) * CHARACTER_WIDTH)
  for (const { id, label } of nodes) graph.setNode(id, { width: widthOf(label) + 24, height: 34 })
  for (const { from, to, alias, label } of edges)
    graph.setEdge(to, from, { width: widthOf(label), height: label ? 18 : 0, labelpos: "c" }, alias)
  dagre.layout(graph)

  const text = (label: string, { x, y }: Point, extra = "") =>
    `<text x="${x}" y="${y + 4.5}"${extra}>${Bun.escapeHTML(label)}</text>`
  const arrows = edges.map(({ from, to, alias, label, dynamic }) => {
    const edge = graph.edge(to, from, alias) as Point & { points: Point[] }
    const line = `<polyline points="${edge.points.map(({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ")}" fill="none" stroke="#667085" stroke-linejoin="round" marker-end="url(#tip)"${dynamic ? ' stroke-dasharray="5 4"' : ""}/>`
    if (!label) return line
    const backing = `<rect x="${edge.x - widthOf(label) / 2}" y="${edge.y - 9}" width="${widthOf(label)}" height="18" fill="#fff"/>`
    return line + backing + text(label, edge, ' fill="#475467" font-size="12"')
  })
  const boxes = nodes.map(({ id, label, kind }) => {
    const box = graph.node(id) as Point & { width: number; height: number }
    const place = `x="${box.x - box.width / 2}" y="${box.y - box.height / 2}" width="${box.width}" height="${box.height}"`
    return `<rect ${place} rx="${kind === "resource" ? 17 : 5}" fill="${FILLS[kind]}" stroke="#475467" stroke-width="${kind === "unit" ? 2.5 : 1}"/>${text(label, box)}`
  })
  const [width, height] = [graph.graph().width, graph.graph().height].map((size) =>
    nodes.length === 0 ? 0 : Math.ceil(size ?? 0),
  )
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="ui-monospace, Menlo, Consolas, monospace" font-size="${FONT_SIZE}" text-anchor="middle" fill="#101828">`,
    '<defs><marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" orient="auto"><path d="M0 0L8 4L0 8z" fill="#667085"/></marker></defs>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...arrows,
    ...boxes,
    "</svg>",
  ].join("\n")
}
