import { Resvg, type ResvgRenderOptions } from "@resvg/resvg-js"

const FAMILY = "DejaVu Sans"
/** Verdana is as wide, for a viewer of the SVG who lacks the first. */
export const FONT: string = `${FAMILY}, Verdana, sans-serif`

const OPTIONS: ResvgRenderOptions = {
  logLevel: "off",
  font: {
    loadSystemFonts: false,
    fontFiles: ["", "-Bold", "-Oblique", "-BoldOblique"].map((face) =>
      Bun.resolveSync(`dejavu-fonts-ttf/ttf/DejaVuSans${face}.ttf`, import.meta.dir),
    ),
    defaultFontFamily: FAMILY,
    serifFamily: FAMILY,
    sansSerifFamily: FAMILY,
    monospaceFamily: FAMILY,
    cursiveFamily: FAMILY,
    fantasyFamily: FAMILY,
  },
}

export function drawPng(svg: string, scale: number): Uint8Array {
  return new Resvg(svg, { ...OPTIONS, fitTo: { mode: "zoom", value: scale } }).render().asPng()
}

const inked = new Map<string, number>()

/** The width of a text at font size 1. Each character is measured between two bars, so that a space counts too. */
export function widthOf(text: string, bold: boolean): number {
  const between = (entity: string) =>
    inked.getOrInsertComputed(
      `<text y="100" font-size="100" font-weight="${bold ? "bold" : "normal"}">|${entity}|</text>`,
      (element) => new Resvg(`<svg xmlns="http://www.w3.org/2000/svg">${element}</svg>`, OPTIONS).getBBox()!.width,
    )
  let width = 0
  for (const character of text) width += between(`&#${character.codePointAt(0)};`) - between("")
  return Math.round(width) / 100
}
