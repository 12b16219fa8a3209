import { type FreshnessPolicy, readFreshness } from "@further/cell/internal"
import type { Instance, InstanceTree } from "@further/graph/internal"
import { FurtherError, showInstance } from "@further/params/internal"
import type { Sighting } from "@further/resource/internal/freshness"
import type { Lock, Locked } from "../files/lock-file.ts"

/** Tells which release of a lock file each instance of a resource gets. */
export class LockedReleases {
  /** The policies under which the planned instances read each source, by the source's entries in the lock file. */
  private policies: Map<readonly Locked[], Set<string>> | undefined

  constructor(
    private readonly lock: Lock,
    private readonly tree: InstanceTree,
  ) {}

  of(instance: Instance, stored: readonly Sighting[]): string {
    const { cell, specs, instruction } = instance
    const locked = this.lock.releasesOf(instance)
    const recorded = locked.filter(({ chosenBy }) => chosenBy?.includes(instruction!))
    const candidates = (recorded.length > 0 ? recorded : locked).map(({ release }) => release)
    const release =
      candidates.length > 1
        ? inferRelease(readFreshness(instruction), this.policiesFor(locked), candidates, stored)
        : candidates[0]
    if (release !== undefined) return release
    const message = `the lock file ${this.lock.path} has no such release of ${showInstance(cell.name, specs)}`
    throw new FurtherError("usage", { message, hint: "run without --lock, and with --write-lock to renew it" })
  }

  private policiesFor(locked: readonly Locked[]): FreshnessPolicy[] {
    if (!this.policies) {
      this.policies = new Map()
      for (const other of this.tree.instances)
        if (other.cell.cell.resource)
          this.policies.getOrInsert(this.lock.releasesOf(other), new Set()).add(other.instruction!)
    }
    return [...(this.policies.get(locked) ?? [])].map(readFreshness)
  }
}

/** The policies that follow the source, from the one that lags most. */
const FOLLOWING = ["present", "current", "latest"]

/**
 * Which of several releases a policy stands for where the lock file does not say, when the call reads the source under
 * all of `policies`. Pins and windows take theirs, and what they leave belongs to the policies that follow the source.
 */
function inferRelease(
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
