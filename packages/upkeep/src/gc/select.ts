import type { ContentHash, LogicKey, RunRow } from "@further/memo/internal"
import type { Entry, Inventory } from "./inventory.ts"

/** What is asked of `gc`, checked and in plain units. */
export interface Criteria {
  /** Results last used before this time. */
  readonly usedBefore: number | undefined
  readonly maxBytes: number | undefined
  readonly oldVersions: boolean
  readonly cells: ReadonlySet<string>
  readonly keys: ReadonlySet<LogicKey>
  readonly keepHistory: boolean
}

/** Why a result that the criteria select stays all the same. */
type Protection = "pinned" | "releases" | "running"

export interface Selection {
  readonly victims: readonly Entry[]
  readonly kept: Record<Protection, number>
}

/** Chooses the results that go. */
export function select(
  inventory: Inventory,
  criteria: Criteria,
  pins: readonly LogicKey[],
  runs: readonly RunRow[],
): Selection {
  const { usedBefore, maxBytes, oldVersions, cells, keys, keepHistory } = criteria
  const all = [...inventory.entries.values()]
  const pinned = inventory.under(pins)
  const live = new Set(inventory.live.map(({ id }) => id))
  const inUse = inventory.under(all.filter(({ run }) => live.has(run)).map(({ key }) => key))
  const protectionOf = ({ key, cell, isRelease }: Entry): Protection | undefined => {
    if (inUse.has(key)) return "running"
    if (keys.has(key)) return undefined
    if (pinned.has(key)) return "pinned"
    return isRelease && !cells.has(cell) ? "releases" : undefined
  }

  const named = cells.size + keys.size > 0
  const scope = named ? all.filter(({ key, cell }) => keys.has(key) || cells.has(cell)) : all
  const lastUsed = lastUses(inventory, runs)
  const old = oldVersions ? outdated(all) : undefined
  const everything = named && usedBefore === undefined && maxBytes === undefined && !oldVersions
  const selected = ({ key }: Entry) =>
    everything || old?.has(key) || (usedBefore !== undefined && lastUsed.get(key)! < usedBefore)

  const victims = new Set<Entry>()
  const kept = new Map<Entry, Protection>()
  const take = (entry: Entry) => {
    const protection = protectionOf(entry)
    if (protection) kept.set(entry, protection)
    else victims.add(entry)
  }
  const holdsBlobs = ({ hashes }: Entry) => hashes.some((hash) => inventory.blobs.has(hash))
  for (const entry of scope) if (selected(entry) && (!keepHistory || holdsBlobs(entry))) take(entry)

  if (maxBytes !== undefined) {
    const open = new Set(scope.filter((entry) => !protectionOf(entry)))
    const fixed = new Set(all.flatMap((entry) => (open.has(entry) ? [] : entry.hashes)))
    const usage = new Usage(inventory, victims)
    const byAge = scope.toSorted((a, b) => lastUsed.get(a.key)! - lastUsed.get(b.key)! || a.seq - b.seq)
    for (const entry of byAge) {
      if (usage.bytes <= maxBytes) break
      if (victims.has(entry) || !holdsBlobs(entry)) continue
      if (open.has(entry) && entry.hashes.every((hash) => fixed.has(hash))) continue
      take(entry)
      if (open.has(entry)) usage.subtract(entry)
    }
  }
  const counts = { pinned: 0, releases: 0, running: 0 }
  for (const protection of kept.values()) counts[protection]++
  return { victims: [...victims], kept: counts }
}

/** When each result was last computed, or returned by a run, itself or as part of one above it. */
function lastUses(inventory: Inventory, runs: readonly RunRow[]): Map<LogicKey, number> {
  const uses = [
    ...Array.from(inventory.entries.values(), ({ key, createdAt }) => ({ keys: [key], at: createdAt })),
    ...runs.map(({ results, startedAt, endedAt }) => ({
      keys: JSON.parse(results) as LogicKey[],
      at: endedAt ?? startedAt,
    })),
  ]
  const times = new Map<LogicKey, number>()
  for (const { keys, at } of uses.sort((a, b) => b.at - a.at)) {
    for (let key = keys.pop(); key; key = keys.pop()) {
      if (times.has(key)) continue
      times.set(key, at)
      for (const next of inventory.entries.get(key)?.beneath ?? []) keys.push(next)
    }
  }
  return times
}

/** The results of old code, and all that stand on one: no call can reach them. */
function outdated(all: readonly Entry[]): Set<LogicKey> {
  const above = new Map<LogicKey, LogicKey[]>()
  for (const { key, beneath } of all) for (const under of beneath) above.getOrInsert(under, []).push(key)
  const found = new Set(all.filter(({ isOld }) => isOld).map(({ key }) => key))
  for (const key of found) for (const next of above.get(key) ?? []) found.add(next)
  return found
}

/** The bytes that the remaining results hold. A blob that several share is freed with the last of them. */
class Usage {
  bytes = 0
  private readonly holders = new Map<ContentHash, number>()

  constructor(
    private readonly inventory: Inventory,
    without: ReadonlySet<Entry>,
  ) {
    for (const entry of inventory.entries.values()) if (!without.has(entry)) this.count(entry, 1)
  }

  subtract(entry: Entry): void {
    this.count(entry, -1)
  }

  private count({ hashes }: Entry, change: 1 | -1): void {
    for (const hash of hashes) {
      const before = this.holders.get(hash) ?? 0
      this.holders.set(hash, before + change)
      if (before === 0 || before + change === 0) this.bytes += change * (this.inventory.blobs.get(hash)?.bytes ?? 0)
    }
  }
}
