// PostgreSQL's text cannot hold U+0000. It is stored as U+0001 and "0", and U+0001 itself as U+0001 and "1". JSON holds
// neither raw, so the JSON columns are stored as they are.

export function escaped(text: string): string {
  return text.replaceAll("\x01", "\x011").replaceAll("\0", "\x010")
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the two that are escaped
const NEEDS_CARE = /["\\\0\x01]/

/** An array as PostgreSQL writes it. */
export function arrayOf(elements: readonly unknown[]): string {
  let last: unknown = null
  let written = "NULL"
  const parts = elements.map((element) => {
    // Most columns of a sweep hold one value throughout.
    if (element !== last) [last, written] = [element, literalOf(element)]
    return written
  })
  return `{${parts.join()}}`
}

function literalOf(element: unknown): string {
  if (typeof element !== "string") return `${element ?? "NULL"}`
  return `"${NEEDS_CARE.test(element) ? escaped(element).replace(/["\\]/g, "\\$&") : element}"`
}

/** Restores the rows' text in place, and gives them as a plain array. */
export function restored<Row>(rows: readonly Row[]): Row[] {
  for (const row of rows as Record<string, unknown>[]) {
    for (const field in row) {
      const value = row[field]
      if (typeof value === "string" && value.includes("\x01"))
        row[field] = value.replaceAll("\x010", "\0").replaceAll("\x011", "\x01")
    }
  }
  return [...rows]
}
