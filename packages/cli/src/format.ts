import type { BlobRef } from "@further/memo/internal"
import { decodeForDisplay, showValue } from "@further/params/internal"
import { out, printable } from "./output.ts"

export const formatCount = (count: number): string => `${count}`.replace(/\B(?=(\d{3})+$)/g, ",")

export function formatDuration(milliseconds: number): string {
  const seconds = Math.round(milliseconds / 1000)
  if (milliseconds < 999.5) return `${milliseconds < 9.95 ? milliseconds.toFixed(1) : Math.round(milliseconds)} ms`
  if (seconds < 60) return `${(milliseconds / 1000).toFixed(1)} s`
  const minutes = Math.floor(seconds / 60)
  return minutes < 60 ? `${minutes} min ${seconds % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3))
  return power === 0 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${["kB", "MB", "GB", "TB"][power - 1]}`
}

/** In the local zone, to the second. */
export function formatTime(time: number): string {
  return new Date(time - new Date(time).getTimezoneOffset() * 60_000).toISOString().slice(0, 19).replace("T", " ")
}

/** A parsed piece of canonical JSON, for a person. */
export function formatValue(json: unknown, width = 60): string {
  if (typeof json === "number") return `${json}`
  if (typeof json === "string" && json !== "" && json.length <= width && !/\p{Cc}/u.test(json)) return json
  return showValue(decodeForDisplay(JSON.stringify(json)), width)
}

export function formatBlob({ type, bytes }: BlobRef): string {
  return type === "folder" ? "<folder>" : `<${type}, ${formatBytes(bytes)}>`
}

/** Aligned columns, with numbers to the right. The header is left out when there is none. */
export function formatTable(header: readonly string[] | undefined, rows: readonly (readonly string[])[]): string {
  const lines = [...(header ? [header] : []), ...rows].map((row) =>
    row.map((text) => printable(text).replace(/\s*\n\s*/g, " ")),
  )
  const columns = (lines[0] ?? []).map((_, column) => ({
    width: lines.reduce((widest, row) => Math.max(widest, Bun.stringWidth(row[column] ?? "")), 0),
    numeric:
      header !== undefined &&
      rows.some((row) => row[column]) &&
      rows.every((row) => /^(-?[\d,.]+(e[+-]\d+)?)?$/.test(row[column] ?? "")),
  }))
  const aligned = lines.map((row) =>
    columns
      .map(({ width, numeric }, column) => {
        const text = row[column] ?? ""
        const padding = " ".repeat(width - Bun.stringWidth(text))
        return numeric ? padding + text : text + padding
      })
      .join("  ")
      .trimEnd(),
  )
  if (header) aligned[0] = out.paint("bold", aligned[0]!)
  return aligned.join("\n")
}
