import type { SqlAnswer } from "@further/session/internal"
import { formatCount, formatTable } from "../format.ts"

const MOST_ROWS = 200
const WIDEST = 80

/** An answer as aligned columns. For a terminal, long answers and long values are cut. */
export function answerAsText(answer: SqlAnswer, forTerminal: boolean): string {
  const show = (value: unknown) => {
    const text = value === null ? "" : typeof value === "object" ? JSON.stringify(value) : `${value}`
    return forTerminal && text.length > WIDEST ? `${text.slice(0, WIDEST - 1).toWellFormed()}…` : text
  }
  const { columns, count } = answer
  // The answer to EXPLAIN is a drawing.
  if (`${columns}` === "explain_key,explain_value")
    return answer
      .values()
      .map(([, plan]) => `${plan}\n`)
      .join("")
  const rows = answer.values(forTerminal ? MOST_ROWS : undefined).map((row) => row.map(show))
  const rest = `… and ${formatCount(count - rows.length)} more rows: see all with --format csv, or through a pipe\n`
  return `${formatTable(columns, rows)}\n${count === 0 ? "(no rows)\n" : count > rows.length ? rest : ""}`
}
