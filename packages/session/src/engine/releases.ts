import { readFreshness } from "@further/cell/internal"
import type { Instance } from "@further/graph/internal"
import type { LogicKey } from "@further/memo/internal"
import { decode, FurtherError, showValue } from "@further/params/internal"
import { chooseRelease, type Sighting, unavailable } from "@further/resource/internal/freshness"
import { MakeFailed, settled } from "../job/job.ts"
import type * as LockedRelease from "./locked-release.ts"
import { Deadline, retryDelay, sleep } from "./retrying.ts"
import type { Run } from "./run.ts"
import { Slots } from "./slots.ts"
import type { Task } from "./task.ts"

const CHECKS_AT_ONCE = 16
/** How often a source may change under one call before the call gives up. */
const MOST_CHANGES = 3

const sourceOf = ({ cell, specs }: Instance) => `${cell.id} ${specs}`

/** Chooses each resource's release. A source is asked once a run, however many instances read it. */
export class Releases {
  private readonly checks = new Map<string, Promise<string>>()
  private readonly sighted = new Set<string>()
  private readonly changes = new Map<string, number>()
  private locked: LockedRelease.LockedReleases | undefined
  private readonly slots = new Slots(CHECKS_AT_ONCE)

  constructor(private readonly run: Run) {}

  async choose({ instance, base }: Task): Promise<string> {
    const { releases } = this.run.decisions
    return releases.get(instance) ?? releases.getOrInsert(instance, await this.byPolicy(instance, base!))
  }

  /** Only the current release can be read, so `make` must not run for any other. */
  async expectCurrent({ instance, base, release }: Task): Promise<void> {
    const current = await this.current(instance, base!)
    if (current === release) return
    const { stored } = await this.known(base!)
    throw unavailable(`release "${release}" would have to be read again, but the source has moved on`, stored, current)
  }

  /** Asks the source again, after `make` has read it. */
  async stillCurrent({ instance, release }: Task): Promise<boolean> {
    return (await this.ask(instance)) === release
  }

  /** Forgets what was known of a source that changed while it was read, so that the next pass asks again. */
  changed({ instance }: Task): void {
    const source = sourceOf(instance)
    const changes = (this.changes.get(source) ?? 0) + 1
    if (changes > MOST_CHANGES) {
      throw new FurtherError("cell", {
        message: "its data kept changing while it was being read",
        hint: "run again once the source is at rest",
      })
    }
    this.changes.set(source, changes)
    this.checks.delete(source)
    const { releases } = this.run.decisions
    for (const other of releases.keys()) if (sourceOf(other) === source) releases.delete(other)
  }

  private async byPolicy(instance: Instance, base: LogicKey): Promise<string> {
    const { lock, now, tree } = this.run
    let policy = readFreshness(instance.instruction)
    const known = policy.policy === "latest" && !lock ? { stored: [], last: undefined } : await this.known(base)
    if (lock) {
      this.locked ??= new (require("./locked-release.ts") as typeof LockedRelease).LockedReleases(lock, tree)
      policy = { policy: "release", release: this.locked.of(instance, known.stored) }
    }
    return chooseRelease(policy, { ...known, now: now(), current: () => this.current(instance, base) })
  }

  private async known(base: LogicKey): Promise<{ stored: Sighting[]; last: Sighting | undefined }> {
    const { lookups } = this.run
    const [rows, sightings] = await Promise.all([lookups.search("base", base), lookups.sightings(base)])
    const stored = new Map(rows.map((row) => [row.release!, row.createdAt]))
    const seen = new Set(sightings.map(({ release }) => release))
    // A result from another's store comes without sightings.
    const unseen = [...stored].flatMap(([release, at]) =>
      seen.has(release) ? [] : { release, firstSeen: at, lastSeen: at },
    )
    const all = [...unseen, ...sightings].sort((a, b) => a.lastSeen - b.lastSeen || a.firstSeen - b.firstSeen)
    return { stored: all.filter(({ release }) => stored.has(release)), last: all.at(-1) }
  }

  private async current(instance: Instance, source: LogicKey): Promise<string> {
    const { run } = this
    const release = await this.checks.getOrInsertComputed(sourceOf(instance), () => this.ask(instance))
    if (run.readOnly || this.sighted.has(source + release)) return release
    this.sighted.add(source + release)
    await (this.changes.size > 0 ? run.committer.flush() : undefined)
    const last = (await run.lookups.sightings(source)).at(-1)
    const now = run.now()
    // Spans stay in order even if the clock stands still or steps back.
    const firstSeen = last?.release === release ? last.firstSeen : Math.max(now, last ? last.lastSeen + 1 : now)
    run.committer.record("sightings", { source, release, firstSeen, lastSeen: Math.max(now, firstSeen) })
    return release
  }

  private async ask(instance: Instance): Promise<string> {
    const { signal } = this.run
    for (let attempt = 1; ; attempt++) {
      await this.slots.acquire()
      let delay: number | undefined
      try {
        return await this.askOnce(instance)
      } catch (thrown) {
        delay = retryDelay(instance.cell.cell, attempt, thrown)
        if (delay === undefined || signal.aborted) throw thrown
      } finally {
        this.slots.release()
      }
      await sleep(delay, signal)
    }
  }

  private async askOnce({ cell: { cell }, specs, opts }: Instance): Promise<string> {
    const { folders, readOnly, trust } = this.run
    const deadline = cell.timeout === undefined ? undefined : new Deadline(cell.timeout, this.run.signal)
    const signal = deadline?.signal ?? this.run.signal
    signal.throwIfAborted()
    const { promise: cut, reject } = Promise.withResolvers<never>()
    const abort = () => reject(signal.reason)
    signal.addEventListener("abort", abort)
    deadline?.start(() => {})
    let release: unknown
    try {
      const context = {
        specs: decode(specs, { codecs: trust.all }) as typeof opts,
        opts,
        signal,
        dir: folders.dir,
        cacheDir: folders.cacheDir,
        readOnly,
      }
      release = await Promise.race([cut, settled(cell.resource!.release(context), signal)])
    } catch (thrown) {
      throw new MakeFailed(thrown)
    } finally {
      deadline?.stop()
      signal.removeEventListener("abort", abort)
    }
    if (typeof release === "string" && release !== "") return release
    throw new FurtherError("cell", {
      message: `its \`release\` returned ${showValue(release)}`,
      hint: "return text that names the data's state, such as a version",
    })
  }
}
