import type { Values } from "@further/live/client"

export const count = (number: number): string => number.toLocaleString("en-US")

export const shortName = (cell: string): string => cell.slice(cell.indexOf(".") + 1)

export function duration(milliseconds: number): string {
  if (milliseconds < 0.1) return "< 0.1 ms"
  if (milliseconds < 1000) return `${milliseconds < 10 ? +milliseconds.toFixed(1) : Math.round(milliseconds)} ms`
  if (milliseconds < 60_000) return `${(milliseconds / 1000).toFixed(1)} s`
  return milliseconds < 3_600_000
    ? `${(milliseconds / 60_000).toFixed(1)} min`
    : `${(milliseconds / 3_600_000).toFixed(1)} h`
}

export function bytes(size: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, size)) / 3))
  return `${+(size / 1000 ** power).toFixed(1)} ${["B", "kB", "MB", "GB", "TB"][power]}`
}

export function time(at: number): string {
  return new Date(at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" })
}

/** Canonical JSON in full, as it would be typed. */
export function exact(json: unknown): string {
  if (json === undefined) return ""
  const { $date, $bigint, $number } = (json ?? {}) as Values
  const plain = $date ?? $bigint ?? $number ?? json
  return typeof plain === "string" ? plain : JSON.stringify(plain)
}

/** The finite number that canonical JSON stands for, if any. Even -0 is written with a tag. */
export function numberOf(json: unknown): number | undefined {
  const { $number, $bigint } = (json ?? {}) as Values
  const number = typeof json === "number" ? json : Number($number ?? $bigint)
  return Number.isFinite(number) ? number : undefined
}

/** Canonical JSON for reading, with fractions rounded to six digits. */
export function shown(json: unknown): string {
  if (typeof json === "number") return `${Number.isInteger(json) ? json : +json.toPrecision(6)}`
  if (Array.isArray(json)) return `[${json.map(shown).join(", ")}]`
  const text = exact(json)
  if (typeof json !== "object" || !text.startsWith("{")) return text
  const fields = Object.entries(json!).map(([name, value]) => `${name}: ${shown(value)}`)
  return `{ ${fields.join(", ")} }`
}

export function specsText(specs: Values): string {
  return Object.entries(specs)
    .map(([name, value]) => `${name}=${shown(value)}`)
    .join(" ")
}
