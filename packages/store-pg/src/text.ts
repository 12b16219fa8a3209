// PostgreSQL's text cannot hold U+0000. It is stored as U+0001 and "0", and U+0001 itself as U+0001 and "1". JSON holds
// neither raw, so the JSON columns are stored as they are.

export function escaped(text: string): string {
  return text.toWellFormed().replaceAll("\x01", "\x011").replaceAll("\0", "\x010")
}

/** Rows or texts as one JSON parameter. */
export function packed(value: unknown): string {
  const json = JSON.stringify(value)
  if (!/\\u(000[01]|d[89a-f])/.test(json)) return json
  return JSON.stringify(value, (_, field) => (typeof field === "string" ? escaped(field) : field))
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
