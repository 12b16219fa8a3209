import { FurtherError } from "./errors.ts"

/** Milliseconds, or text such as `"30s"`, `"5m"`, `"1.5h"`, `"7d"`. */
export type Duration = number | `${number}${"ms" | "s" | "m" | "h" | "d" | "w"}`

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 }

/** A duration in milliseconds. */
export function readDuration(duration: number | string): number {
  if (typeof duration === "number" && duration >= 0) return duration
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d|w)$/.exec(String(duration).trim()) ?? []
  if (unit) return Number(amount) * UNITS[unit]!
  throw new FurtherError("usage", {
    message: `"${duration}" is not a duration`,
    hint: "write a number and a unit: 250ms, 30s, 5m, 2h, 7d or 4w",
  })
}
