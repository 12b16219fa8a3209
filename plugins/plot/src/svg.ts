import { FurtherError } from "@further/params"
import * as vega from "vega"
import { compile, type TopLevelSpec } from "vega-lite"
import { FONT, widthOf } from "./raster.ts"
import { inUtc } from "./utc.ts"

interface TextItem {
  readonly fontSize?: number
  readonly fontWeight?: string | number
  readonly limit?: number
}

/** What Vega exports, but its types leave out. */
const { textMetrics, resetSVGDefIds, setRandom, randomLCG } = vega as unknown as {
  textMetrics: { width: (item: TextItem, text: unknown) => number }
  resetSVGDefIds(): void
  setRandom(random: () => number): void
  randomLCG(seed: number): () => number
}

/** Characters that XML cannot hold. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it finds
const NOT_XML = /[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/g

let previous: Promise<unknown> = Promise.resolve()

/** Draws one chart at a time, because Vega keeps its ids, text measure and random numbers in globals. */
export function drawSvg(chart: TopLevelSpec, log: (message: string) => void): Promise<string> {
  const drawing = previous.then(() => draw(chart, log))
  previous = drawing.catch(() => {})
  return drawing
}

async function draw(chart: TopLevelSpec, log: (message: string) => void): Promise<string> {
  // Vega reports a failure and carries on, which would store a picture with parts missing.
  const failures: unknown[] = []
  const logger = vega.logger(vega.Warn, undefined, (_method, level, parts) => {
    if (level === "ERROR") failures.push(parts[0])
    else log(`chart: ${Array.from(parts).join(" ")}`)
  })
  const { spec } = compile(chart, { logger, config: { font: FONT } })

  const { width } = textMetrics
  const { random } = vega as unknown as { random: () => number }
  textMetrics.width = measure
  setRandom(randomLCG(1))
  resetSVGDefIds()
  let view: vega.View | undefined
  try {
    view = new vega.View(vega.parse(inUtc(spec)), { renderer: "none", logger, loader: offlineLoader(failures) })
    const svg = await view.toSVG()
    if (failures.length > 0) throw failures[0]
    return clean(svg)
  } finally {
    view?.finalize()
    textMetrics.width = width
    setRandom(random)
  }
}

const clean = (text: string) => text.toWellFormed().replace(NOT_XML, "\ufffd")

function measure({ fontSize = 11, fontWeight, limit = 0 }: TextItem, text: unknown): number {
  const bold = fontWeight === "bold" || Number(fontWeight) >= 600
  const width = widthOf(clean(String(text ?? "").trim()), bold) * fontSize
  return limit > 0 ? Math.min(width, limit) : width
}

/** What a chart loaded for itself would be in no key. */
function offlineLoader(failures: unknown[]): vega.Loader {
  const loader = vega.loader()
  const sanitize = loader.sanitize.bind(loader)
  const refuse = async (): Promise<never> => {
    const hint = "read data with a resource and pass it as `data`, and give an image as a data: URL"
    failures.push(new FurtherError("usage", { message: "a chart cannot load a URL or a file", hint }))
    throw failures.at(-1)
  }
  loader.load = refuse
  loader.sanitize = (uri, options) =>
    options.context === "href" || uri.startsWith("data:image/") ? sanitize(uri, options) : refuse()
  return loader
}
