import { writeFile } from "node:fs/promises"
import { join } from "node:path"
import { type FileContribution, file, type MakeContext } from "@further/cell"
import { FurtherError, messageOf } from "@further/params"
import type { TopLevelSpec } from "vega-lite"
import { expectPeers } from "./peers.ts"
import { rowsOf } from "./rows.ts"

type WithOptionalData<Spec> = Spec extends { data: infer Data } ? Omit<Spec, "data"> & { data?: Data } : Spec

/** A Vega-Lite specification, whose `data` may be left to the options. */
export type Chart = WithOptionalData<TopLevelSpec>

/** What `plot` takes besides the chart. `scratch` and `log` are those that `make` receives. */
export interface PlotOptions extends Pick<MakeContext, "scratch">, Partial<Pick<MakeContext, "log">> {
  /** Rows, or an Arrow table. */
  readonly data?: Iterable<object>
  /** More of the same, for parts of the chart that say `data: { name }`. */
  readonly datasets?: Readonly<Record<string, Iterable<object>>>
  /** Pixels of the PNG for each unit of the chart; 2 by default. */
  readonly scale?: number
}

/** Draws a Vega-Lite chart, with no browser or network. Return either file, or both, from `make`. */
export async function plot(
  chart: Chart,
  { data, datasets = {}, scale = 2, scratch, log = () => {} }: PlotOptions,
): Promise<{ svg: FileContribution; png: FileContribution }> {
  if (typeof scratch !== "function") {
    const hint = "pass on the one that make receives: plot(chart, { data, scratch })"
    throw new FurtherError("usage", { message: "plot needs `scratch`", hint })
  }
  if (!(Number.isFinite(scale) && scale > 0))
    throw new FurtherError("usage", { message: `plot has the bad scale ${scale}`, hint: "give a number above 0" })
  expectPeers()
  const [{ drawSvg }, { drawPng }] = await Promise.all([import("./svg.ts"), import("./raster.ts")])
  const folder = scratch()
  const [svgPath, pngPath] = [join(folder, "chart.svg"), join(folder, "chart.png")]
  let svg: string
  let png: Uint8Array
  try {
    // Vega marks the rows that it is given, so it gets copies.
    const spec = structuredClone(chart) as TopLevelSpec
    if (data) spec.data = { values: rowsOf(data) }
    for (const [name, rows] of Object.entries(datasets)) spec.datasets = { ...spec.datasets, [name]: rowsOf(rows) }
    svg = await drawSvg(spec, log)
    png = drawPng(svg, scale)
  } catch (cause) {
    if (cause instanceof FurtherError) throw cause
    const message = `the chart cannot be drawn: ${messageOf(cause)}`
    throw new FurtherError("usage", { message, hint: "check it against Vega-Lite's documentation" }, { cause })
  }
  await Promise.all([writeFile(svgPath, svg), writeFile(pngPath, png)])
  return { svg: file(svgPath), png: file(pngPath) }
}
