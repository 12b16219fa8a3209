const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i
const INTEGER = /^[+-]?\d+$/
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/
const WORDS = new Map<string, unknown>([
  ["true", true],
  ["false", false],
  ["null", null],
])

/**
 * What typed text might mean, likeliest first. A reading that loses nothing comes before the text itself, so a schema
 * that takes both gets `3` as a number but `007` as text.
 */
export function* readingsOf(text: string): Generator<unknown> {
  const number = Number(text)
  const exact = Number.isFinite(number) && `${number}` === text
  if (exact) yield number
  else if (WORDS.has(text)) yield WORDS.get(text)
  else if (/^[[{]/.test(text)) yield* asJson(text)

  yield text

  const trimmed = text.trim()
  const rounded = INTEGER.test(trimmed) && !Number.isSafeInteger(number)
  if (!exact && DECIMAL.test(trimmed) && !rounded) yield number
  if (/^([+-]?Infinity|NaN)$/.test(trimmed)) yield number
  if (/^[+-]?\d+n?$/.test(trimmed)) yield BigInt(trimmed.replace(/n$/, ""))
  if (WORDS.has(trimmed.toLowerCase())) yield WORDS.get(trimmed.toLowerCase())
  const date = readDate(trimmed)
  if (date) yield date

  const items = text === "" ? [] : text.split(",").map((item) => item.trim())
  if (items.every((item) => `${Number(item)}` === item)) yield items.map(Number)
  yield items
  if (items.every((item) => DECIMAL.test(item))) yield items.map(Number)
}

function asJson(text: string): unknown[] {
  try {
    return [JSON.parse(text)]
  } catch {
    return []
  }
}

/** An ISO 8601 date or time. Without a zone it is UTC, so that it means the same on every machine. */
export function readDate(text: string): Date | undefined {
  const [, day, time = "00:00", zone = "Z"] = ISO_DATE.exec(text) ?? []
  if (day === undefined) return undefined
  const date = new Date(`${day}T${time}${zone}`)
  // JavaScript would roll 30 February over into March.
  const exists = new Date(`${day}T00:00Z`).toJSON()?.startsWith(day)
  return exists && !Number.isNaN(date.getTime()) ? date : undefined
}
