import type { InstancePage } from "@further/live/client"
import { scaleLinear, scalePoint } from "d3-scale"
import { count, numberOf, shown } from "./format.ts"
import { useSize } from "./parts.tsx"
import { go, href, type Route } from "./route.ts"

const MARGIN = { top: 10, right: 20, bottom: 26, left: 56 }
const COLOURS = 6
const MOST_DOTS_ON_LINES = 300

/** A recorded number against a spec, with a line for each setting of the other specs. */
export function Chart({
  sample: { rows, varying, contributions, total },
  route,
}: {
  sample: InstancePage
  route: Route
}) {
  const { ref, width, height } = useSize()
  const numbers = contributions.filter((name) => rows.some(({ recorded }) => numberOf(recorded[name]) !== undefined))
  const distinct = (name: string) => new Set(rows.map(({ specs }) => shown(specs[name]))).size
  const xName = varying.find((name) => name === route.x) ?? varying.toSorted((a, b) => distinct(b) - distinct(a))[0]
  const yName = numbers.find((name) => name === route.y) ?? numbers.find((name) => name !== xName) ?? numbers[0]
  const points = rows.flatMap(({ key, specs, recorded }) => {
    const [x, y] = [numberOf(specs[xName ?? ""]) ?? specs[xName ?? ""], numberOf(recorded[yName ?? ""])]
    const series = varying.flatMap((name) => (name === xName ? [] : `${name}=${shown(specs[name])}`)).join(" ")
    return x !== undefined && y !== undefined ? { key: key!, x, y, series } : []
  })

  const heights = points.map(({ y }) => y)
  const across = [MARGIN.left + 8, width - MARGIN.right]
  const yScale = scaleLinear([Math.min(...heights), Math.max(...heights)], [height - MARGIN.bottom, MARGIN.top]).nice(5)
  const room = Math.max(2, Math.floor(width / 80))
  const { place, ticks, continuous } = axisOf(
    points.map(({ x }) => x),
    across,
    room,
  )
  const groups = [...Map.groupBy(points, ({ series }) => series)].sort(([a], [b]) =>
    a.localeCompare(b, "en", { numeric: true }),
  )
  const coloured = groups.length <= COLOURS
  const lines = coloured && continuous && groups.every(([, own]) => new Set(own.map(({ x }) => x)).size === own.length)

  const choice = (axis: "x" | "y", chosen: string | undefined, names: readonly string[]) => (
    <select
      aria-label={`${axis} axis`}
      value={chosen}
      onChange={(event) => go({ ...route, [axis]: event.currentTarget.value })}
    >
      {names.map((name) => (
        <option key={name}>{name}</option>
      ))}
    </select>
  )
  return (
    <div class="pane">
      <div class="row start">
        {points.length > 0 && (
          <>
            {choice("y", yName, numbers)}
            <span class="muted">against</span>
            {choice("x", xName, varying)}
            {rows.length < total && <span class="muted">a sample of {count(rows.length)}</span>}
          </>
        )}
      </div>
      <div class="chart" ref={ref}>
        {points.length === 0 && <p class="muted">A chart needs a spec that varies and a stored number.</p>}
        {points.length > 0 && width > 0 && (
          <svg width={width} height={height} role="img" aria-label={`${yName} against ${xName}`}>
            {yScale.ticks(5).map((tick) => (
              <g key={tick} transform={`translate(0 ${yScale(tick)})`}>
                <line x1={MARGIN.left} x2={width - MARGIN.right} />
                <text x={MARGIN.left - 8} dy="0.32em" text-anchor="end">
                  {extreme(tick) ? compact(tick) : yScale.tickFormat(5, "f")(tick)}
                </text>
              </g>
            ))}
            {ticks.map((tick) => (
              <text key={tick} x={place(tick)} y={height - 6} text-anchor="middle">
                {typeof tick === "number" ? compact(tick) : tick.slice(0, 12)}
              </text>
            ))}
            {groups.map(([series, own], index) => (
              <g key={series} class={`series s${coloured ? index : 0}`}>
                {lines && (
                  <polyline
                    points={own
                      .toSorted((a, b) => place(a.x) - place(b.x))
                      .map(({ x, y }) => `${place(x)},${yScale(y)}`)
                      .join(" ")}
                  />
                )}
                {(!lines || points.length <= MOST_DOTS_ON_LINES) &&
                  own.map(({ key, x, y }, at) => (
                    <a key={at} href={href({ ...route, result: key })} tabindex={-1}>
                      <title>{`${xName}=${shown(x)} ${series}: ${shown(y)}`}</title>
                      <circle
                        cx={place(x)}
                        cy={yScale(y)}
                        r={key === route.result ? 6 : points.length > 100 ? 2 : 3.5}
                      />
                    </a>
                  ))}
              </g>
            ))}
          </svg>
        )}
      </div>
      {coloured && groups.length > 1 && (
        <ul class="legend">
          {groups.map(([series], index) => (
            <li key={series} class={`s${index}`}>
              {series}
            </li>
          ))}
        </ul>
      )}
    </div>
  )
}

const extreme = (tick: number) => Math.abs(tick) >= 1e7 || (tick !== 0 && Math.abs(tick) < 1e-4)

const compact = (tick: number) => (extreme(tick) ? (+tick.toPrecision(3)).toExponential() : shown(tick))

/** A linear axis for numbers, and evenly spaced names for anything else. */
function axisOf(values: readonly unknown[], range: number[], room: number) {
  if (values.every((value) => typeof value === "number")) {
    const scale = scaleLinear([Math.min(...values), Math.max(...values)], range)
    const whole = values.every(Number.isInteger)
    const ticks: (number | string)[] = scale.ticks(room).filter((tick) => !whole || Number.isInteger(tick))
    return { place: (value: unknown) => scale(value as number), ticks, continuous: true }
  }
  const scale = scalePoint(values.map(shown), range).padding(0.5)
  const names = scale.domain()
  const ticks = names.filter((_, index) => index % Math.ceil(names.length / room) === 0)
  return { place: (value: unknown) => scale(shown(value))!, ticks, continuous: false }
}
