import { err } from "./output.ts"

let drawn = false

/** Writes a line to stderr for good, above the status line. */
export function say(text: string): void {
  err.write(`${drawn ? "\r\x1b[K" : ""}${text}\n`)
  drawn = false
}

/** Draws the terminal's last line anew. Empty text clears it. */
export function drawStatus(text: string): void {
  if (text === "" && !drawn) return
  let shown = text.replace(/\p{Cc}+/gu, " ")
  // A line that wraps could not be cleared, and the terminal may yet echo ^C at its end.
  const room = Math.max(0, (process.stderr.columns || 80) - 3)
  for (shown = shown.slice(0, room); Bun.stringWidth(shown) > room; ) shown = shown.slice(0, -1)
  err.write(`\r\x1b[K${shown}`)
  drawn = text !== ""
}
