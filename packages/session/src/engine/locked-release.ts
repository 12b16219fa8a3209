import type { FreshnessPolicy } from "@further/cell/internal"
import type { Sighting } from "@further/resource/internal/freshness"

/** The policies that follow the source, from the one that lags most. */
const FOLLOWING = ["present", "current", "latest"]

/**
 * Which of a source's several locked releases a policy stands for, when the call reads it under all of `policies`. Pins
 * and windows take theirs, and what they leave belongs to the policies that follow the source.
 */
export function lockedRelease(
  own: FreshnessPolicy,
  policies: readonly FreshnessPolicy[],
  locked: readonly string[],
  stored: readonly Sighting[],
): string | undefined {
  const seen = stored.filter(({ release }) => locked.includes(release))
  const fixedBy = (policy: FreshnessPolicy) => {
    if (policy.policy === "release") return locked.find((release) => release === policy.release)
    if (policy.policy !== "between") return undefined
    return seen.findLast(({ firstSeen, lastSeen }) => firstSeen <= policy.to && lastSeen >= policy.from)?.release
  }
  const fixed = fixedBy(own)
  if (fixed !== undefined || own.policy === "release") return fixed

  // One that is not stored can only be the source's present release, and so the newest.
  const lastSeen = (release: string) => seen.findLast((one) => one.release === release)?.lastSeen ?? Number.MAX_VALUE
  const newestFirst = locked.toSorted((a, b) => lastSeen(b) - lastSeen(a))
  const taken = policies.map(fixedBy)
  const left = newestFirst.filter((release) => !taken.includes(release))
  // A window may have been given what was current, but never a release that is known to lie outside it.
  if (own.policy === "between")
    return left.findLast((release) => !seen.some((one) => one.release === release && one.firstSeen > own.to))
  const lags = policies.some(({ policy }) => FOLLOWING.indexOf(policy) > FOLLOWING.indexOf(own.policy))
  return (lags ? left[1] : undefined) ?? left[0] ?? newestFirst[0]
}
