import { NO_CODECS } from "./codec.ts"
import { decode } from "./decode.ts"

const ANY_CODEC = {
  ...NO_CODECS,
  named: (name: string) => ({ name, is: () => false, encode: String, decode: (data: unknown) => ({ [name]: data }) }),
}

/** Decodes canonical text for display. It runs no codec: their data is shown under their name. */
export function decodeForDisplay(text: string): unknown {
  return decode(text, { codecs: ANY_CODEC })
}

/** A value on one short line, for messages. */
export function showValue(value: unknown, width = 60): string {
  let text: string
  if (typeof value === "string") text = /^[\p{L}_./][\p{L}\p{N}_./:@-]*$/u.test(value) ? value : JSON.stringify(value)
  else if (value instanceof Date && !Number.isNaN(value.getTime())) text = value.toISOString()
  else text = Bun.inspect(value, { compact: true, depth: 4 }).replace(/\s*\n\s*/g, " ")
  return text.length > width ? `${text.slice(0, width - 1)}…` : text
}

/** Canonical specs as `k=3 method=exact`. */
export function showSpecs(specsText: string): string {
  return Object.entries(decodeForDisplay(specsText) as object)
    .map(([name, value]) => `${name}=${showValue(value)}`)
    .join(" ")
}

/** A cell's name followed by its canonical specs: `penguins.fit k=3`. */
export function showInstance(cell: string, specsText: string): string {
  return specsText === "{}" ? cell : `${cell} ${showSpecs(specsText)}`
}
