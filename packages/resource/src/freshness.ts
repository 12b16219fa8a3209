import type { FreshnessPolicy } from "@further/cell/internal"
import type { SightingRow } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"

/** A span during which the source was seen to have one release. */
export type Sighting = Omit<SightingRow, "source">

/** What is known of one source. */
export interface Known {
  /** Of the releases whose results are stored, oldest first. */
  readonly stored: readonly Sighting[]
  /** The last sighting of any release, stored or not. */
  readonly last: Sighting | undefined
  readonly now: number
  /** Asks the source. */
  current(): Promise<string>
}

/** The release that a policy chooses. It asks the source only when what is stored will not do. */
export async function chooseRelease(policy: FreshnessPolicy, known: Known): Promise<string> {
  const { stored, last, now, current } = known
  const newest = stored.at(-1)
  switch (policy.policy) {
    case "latest":
      return current()
    case "present":
      return newest?.release ?? current()
    case "current":
      return newest && newest.release === last?.release && now - newest.lastSeen < policy.shelfLife
        ? newest.release
        : current()
    case "release": {
      if (stored.some(({ release }) => release === policy.release)) return policy.release
      const today = await current()
      if (today === policy.release) return today
      const ids = new Set([...stored.map(({ release }) => release), today])
      // An id such as sha256:… is also recognised by the start of its digest.
      const meant = [...ids].filter((id) => id.startsWith(policy.release) || id.includes(`:${policy.release}`))
      if (meant.length > 0) {
        throw new FurtherError("cell", {
          message: `"${policy.release}" is only part of a release's id, and the whole id is needed`,
          hint: `use ${meant
            .slice(-20)
            .map((id) => `--freshness release:${id}`)
            .join("\nor ")}`,
        })
      }
      throw unavailable(`release "${policy.release}" is neither stored nor current`, stored, today)
    }
    case "between": {
      const within = stored.findLast(({ firstSeen, lastSeen }) => firstSeen <= policy.to && lastSeen >= policy.from)
      if (within) return within.release
      if (policy.from <= now && now <= policy.to) return current()
      // A release seen before the window and still current stood all through it.
      const today = policy.to < now && newest && newest.firstSeen <= policy.to ? await current() : undefined
      if (today !== undefined && today === newest?.release && today === last?.release) return today
      const window = [policy.from, policy.to].map((time) => (Number.isFinite(time) ? moment(time) : "")).join("..")
      throw unavailable(`no stored release was seen within ${window}`, stored, today)
    }
  }
}

const moment = (time: number) => `${new Date(time).toISOString().slice(0, 19)}Z`

/** An error that lists the releases that exist. */
export function unavailable(message: string, stored: readonly Sighting[], current: string | undefined): FurtherError {
  const lines = stored
    .slice(-20)
    .map(({ release, firstSeen, lastSeen }) => `  ${release}  seen ${moment(firstSeen)} to ${moment(lastSeen)}`)
  const hint = [
    stored.length === 0 ? "No release is stored." : `Stored releases${stored.length > 20 ? ", the last 20" : ""}:`,
    ...lines,
    ...(current === undefined ? [] : [`The current release: ${current}`]),
    "choose one with --freshness release:<id>, or use --freshness latest",
  ]
  return new FurtherError("cell", { message, hint: hint.join("\n") })
}
