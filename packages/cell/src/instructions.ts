import { FurtherError, readDate, readDuration } from "@further/params/internal"

/** How current outside data must be. It chooses a release and is never part of a key. */
export type Freshness =
  "latest" | "present" | `current:${string}` | `release:${string}` | `between:${string}..${string}`

export type FreshnessPolicy =
  | { readonly policy: "latest" | "present" }
  | { readonly policy: "current"; readonly shelfLife: number }
  | { readonly policy: "release"; readonly release: string }
  | { readonly policy: "between"; readonly from: number; readonly to: number }

const DAY = 86_400_000

export function readFreshness(text: unknown): FreshnessPolicy {
  const [, policy, rest = ""] = (typeof text === "string" && /^(\w+)(?::(.+))?$/s.exec(text)) || []
  if ((policy === "latest" || policy === "present") && rest === "") return { policy }
  if (policy === "current" && rest !== "") return { policy, shelfLife: readDuration(rest) }
  if (policy === "release" && rest !== "") return { policy, release: rest }
  if (policy === "between" && rest.split("..").length === 2) return readWindow(rest)
  throw new FurtherError("usage", {
    message: `"${String(text)}" is not a freshness policy`,
    hint: "use latest, present, current:5m, release:<id> or between:2026-01-01..2026-03-31",
  })
}

function readWindow(text: string): FreshnessPolicy {
  const [first, last] = text.split("..") as [string, string]
  const from = first === "" ? Number.NEGATIVE_INFINITY : readMoment(first)
  // A date without a time includes the whole of that day.
  const to = last === "" ? Number.POSITIVE_INFINITY : readMoment(last) + (last.length === 10 ? DAY - 1 : 0)
  if (from > to)
    throw new FurtherError("usage", { message: `between:${text} ends before it starts`, hint: "swap the dates" })
  return { policy: "between", from, to }
}

function readMoment(text: string): number {
  const date = readDate(text)
  if (date) return date.getTime()
  throw new FurtherError("usage", {
    message: `"${text}" is not a date`,
    hint: "write it as 2026-03-31 or 2026-03-31T14:00 (UTC unless it has an offset)",
  })
}

/** How many increments to ask of an incrementing cell: exactly N, at least N, the best stored, or N more. */
export type Increments = number | `${number}` | `atLeast:${number}` | "best" | `more:${number}`

export interface IncrementsPolicy {
  readonly policy: "exactly" | "atLeast" | "more"
  readonly count: number
}

export function readIncrements(instruction: unknown): IncrementsPolicy {
  if (instruction === "best") return { policy: "atLeast", count: 1 }
  const [, word = "exactly", digits] = /^(?:(exactly|atLeast|at-least|more):)?(\d+)$/.exec(String(instruction)) ?? []
  const count = Number(digits)
  if (count >= 1) return { policy: word === "at-least" ? "atLeast" : (word as IncrementsPolicy["policy"]), count }
  throw new FurtherError("usage", {
    message: `"${String(instruction)}" is not a number of increments`,
    hint: "use 100, atLeast:100, best or more:50, with a count of 1 or more",
  })
}
