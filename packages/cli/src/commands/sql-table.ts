import type { SqlAnswer } from "@further/session/internal"
import { formatCount, formatTable } from "../format.ts"

const MOST_ROWS = 200
const WIDEST = 80
const KEYS = new Set(["_key", "key", "dep_key"])
const KEY = /^([0-9a-f]{12})[0-9a-f]{52}$/
const BOOKKEEPING = new Set(["_version", "_created", "_current", "_duration_ms", "_increment", "_run"])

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
  const table = forTerminal ? fitted(columns, rows) : formatTable(columns, rows)
  return `${table}\n${count === 0 ? "(no rows)\n" : count > rows.length ? rest : ""}`
}

/** Where the lines would wrap, Further's own columns give way: keys are cut short, and then the last are left out. */
function fitted(columns: readonly string[], rows: readonly (readonly string[])[]): string {
  const room = terminalWidth()
  const fits = (table: string) => table.split("\n").every((line) => Bun.stringWidth(line) <= room)
  const whole = formatTable(columns, rows)
  if (fits(whole)) return whole
  const short = rows.map((row) => row.map((text, at) => (KEYS.has(columns[at]!) ? text.replace(KEY, "$1") : text)))
  const first = (count: number) => formatTable(columns.slice(0, count), short)
  let shown = columns.length
  while (shown > 1 && BOOKKEEPING.has(columns[shown - 1]!) && !fits(first(shown))) shown--
  const left = `\n… and the columns ${columns.slice(shown).join(", ")}: see all through a pipe`
  return first(shown) + (shown < columns.length ? left : "")
}

/** `process.stdout` is stderr by now, which need not be the terminal. */
function terminalWidth(): number {
  return new (require("node:tty").WriteStream)(1).columns || 80
}
