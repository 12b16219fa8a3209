import type { GraphNode, State } from "@further/live/client"
import { useEffect, useMemo, useState } from "preact/hooks"
import { count } from "./format.ts"
import { type Box, layOut, NODE_HEIGHT } from "./layout.ts"
import { useSize } from "./parts.tsx"
import { go, href } from "./route.ts"

const PHASES = ["computed", "cached", "running", "failed", "pending"] as const
const DIRECTIONS: Record<string, [number, number]> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
}
/** Below this scale names cannot be read, so a large graph starts here and scrolls. */
const LEGIBLE = 0.45

function phaseOf({ name, instances, stored }: GraphNode, { activity, status }: State) {
  const { running = 0, failed = 0, computed = 0, cached = 0 } = activity[name] ?? {}
  const share = (part: number, word: string) => (instances > 1 && part !== instances ? `${count(part)} ${word}` : word)
  if (running > 0) return { phase: "running", text: instances > 1 ? `${count(computed + cached)} done` : "running" }
  if (failed > 0) return { phase: "failed", text: share(failed, "failed") }
  if (computed > 0) return { phase: "computed", text: share(computed, "computed") }
  if (cached > 0 || (instances > 0 && stored === instances)) return { phase: "cached", text: "cached" }
  return {
    phase: "pending",
    text: status === "running" ? "pending" : status === "succeeded" ? "not needed" : "not run",
  }
}

export function Graph({ nodes, state, selected }: { nodes: readonly GraphNode[]; state: State; selected?: string }) {
  const shape = JSON.stringify(nodes.map(({ name, requires }) => [name, requires]))
  const { width, height, boxes, arrows } = useMemo(() => layOut(nodes), [shape])
  const frame = useSize()
  const [zoom, setZoom] = useState<number | "fit">()
  const fit = Math.min(1.2, (frame.width - 1) / width, (frame.height - 1) / height)
  const scale = zoom === "fit" ? fit : (zoom ?? Math.max(fit, LEGIBLE))
  useEffect(() => {
    const element = frame.ref.current?.querySelector<SVGElement>("[aria-current]")
    element?.scrollIntoView({ block: "nearest", inline: "nearest" })
    if (frame.ref.current?.contains(document.activeElement)) element?.focus()
  }, [selected, shape, scale])

  const step = (event: KeyboardEvent, from: Box) => {
    const direction = DIRECTIONS[event.key]
    if (!direction) return
    event.preventDefault()
    const [dx, dy] = direction
    const ahead = [...boxes].flatMap(([name, { x, y }]) => {
      const [along, across] = [(x - from.x) * dx + (y - from.y) * dy, Math.abs((x - from.x) * dy + (y - from.y) * dx)]
      return along > 1 ? { name, distance: along + 2 * across } : []
    })
    const [nearest] = ahead.sort((a, b) => a.distance - b.distance)
    if (nearest) go({ cell: nearest.name })
  }

  return (
    <section class="graph" aria-label="Graph">
      <div class="canvas" ref={frame.ref}>
        {width > 0 && frame.width > 0 && (
          <svg viewBox={`0 0 ${width} ${height}`} width={width * scale} height={height * scale} aria-label="Cells">
            <marker
              id="tip"
              viewBox="0 0 8 8"
              refX="8"
              refY="4"
              markerWidth="7"
              markerHeight="7"
              markerUnits="userSpaceOnUse"
              orient="auto"
            >
              <path d="M0 0L8 4L0 8z" fill="context-stroke" />
            </marker>
            {arrows.map(({ from, to, path }) => (
              <path
                key={`${from} ${to}`}
                d={path}
                class={from === selected || to === selected ? "arrow near" : "arrow"}
                marker-end="url(#tip)"
              />
            ))}
            {nodes.map((node, index) => {
              const { name, instances, kind, description } = node
              const box = boxes.get(name)!
              const { phase, text } = phaseOf(node, state)
              const outline = { width: box.width, height: NODE_HEIGHT, rx: kind === "resource" ? NODE_HEIGHT / 2 : 8 }
              const tabStop = selected === undefined ? index === 0 : name === selected
              return (
                <a
                  key={name}
                  href={href({ cell: name })}
                  class={`node ${phase}`}
                  data-cell={name}
                  aria-current={name === selected ? "true" : undefined}
                  tabindex={tabStop ? 0 : -1}
                  onKeyDown={(event) => step(event, box)}
                >
                  <title>{description ? `${name}: ${description}` : name}</title>
                  <g transform={`translate(${box.x - box.width / 2} ${box.y - NODE_HEIGHT / 2})`}>
                    {instances > 1 && <rect {...outline} x="4" y="4" class="stack" />}
                    <rect {...outline} />
                    <text x={box.width / 2} y="20" class="label">
                      {box.label}
                    </text>
                    <text x={box.width / 2} y="36" class="phase">
                      {text}
                    </text>
                    {instances > 1 && (
                      <text x={box.width} y="-5" class="times">
                        ×{count(instances)}
                      </text>
                    )}
                  </g>
                </a>
              )
            })}
          </svg>
        )}
      </div>
      <footer>
        <ul class="legend">
          {PHASES.map((phase) => (
            <li key={phase} class={phase}>
              {phase}
            </li>
          ))}
        </ul>
        <button type="button" aria-label="Zoom out" onClick={() => setZoom(Math.max(0.05, scale / 1.3))}>
          −
        </button>
        <button type="button" aria-label="Zoom in" onClick={() => setZoom(Math.min(3, scale * 1.3))}>
          +
        </button>
        <button type="button" onClick={() => setZoom("fit")}>
          Fit
        </button>
      </footer>
    </section>
  )
}
