import type { Commit, Content, Records, ResultRow, SmallBlobs, TraceStep } from "@further/memo/internal"
import { makeRoom } from "@further/params/internal"
import { contentOf } from "./task-keys.ts"

/** Finished computing, in milliseconds, that may wait for a commit. */
export const MOST_AT_RISK = 100
/** How long anything waits for a commit when the thread is free. */
const LINGER = 50
const MOST_ROWS = 5000
const MOST_SMALL_BYTES = 16 * 2 ** 20
/** A small run commits each result at once: grouping would save it nothing. */
const UNGROUPED = 24

class Group {
  readonly results: ResultRow[] = []
  readonly replacements: ResultRow[] = []
  readonly smallBlobs: SmallBlobs = new Map()
  readonly leases: string[] = []
  readonly records: { [Table in keyof Records]?: Records[Table][] } = {}
  smallBytes = 0
  duration = 0
}

export interface CommitterHooks {
  /** These leases are given up, and what was made under them can be found in the catalog. */
  released(leases: readonly string[]): void
  /** Another run committed a different result under one of our keys first. */
  overtaken(): void
  outdates(row: ResultRow): boolean
  failed(error: unknown): void
}

/** Commits a run's results in groups. */
export class Committer {
  /** Milliseconds of finished computing that are not committed yet. */
  atRisk = 0
  private group: Group | undefined
  private writing: Promise<void> | undefined
  private timer: ReturnType<typeof setTimeout> | undefined
  private count = 0

  constructor(
    private readonly run: string,
    private readonly content: Content,
    private readonly hooks: CommitterHooks,
  ) {}

  /** `duration` is the computing that would be lost with the row. */
  add(row: ResultRow, replaces: boolean, small: SmallBlobs | undefined, duration: number): void {
    const group = this.open()
    ;(replaces ? group.replacements : group.results).push(row)
    for (const [hash, bytes] of small ?? []) {
      group.smallBlobs.set(hash, bytes)
      group.smallBytes += bytes.byteLength
      this.content.pending.set(hash, bytes)
    }
    this.atRisk += duration
    group.duration += duration
    const full = group.results.length + group.replacements.length >= MOST_ROWS || group.smallBytes >= MOST_SMALL_BYTES
    if (full || this.atRisk >= MOST_AT_RISK || this.count++ < UNGROUPED) void this.flush()
  }

  record<Table extends keyof Records>(table: Table, row: Records[Table]): void {
    const { records } = this.open()
    records[table] ??= []
    records[table].push(row)
  }

  /** The lease goes with the next commit, and so no sooner than what was made under it. */
  release(lease: string): void {
    this.open().leases.push(lease)
  }

  /** Resolves once all that was added so far is written, or has failed to be. */
  flush(): Promise<void> {
    if (this.writing) return this.group ? this.writing.then(() => this.flush()) : this.writing
    const { group } = this
    if (!group) return Promise.resolve()
    clearTimeout(this.timer)
    this.group = undefined
    this.writing = this.write(group)
      .catch(this.hooks.failed)
      .then(() => {
        this.writing = undefined
        this.atRisk = this.group?.duration ?? 0
        for (const hash of group.smallBlobs.keys())
          if (!this.group?.smallBlobs.has(hash)) this.content.pending.delete(hash)
        this.hooks.released(group.leases)
      })
    return this.writing
  }

  private open(): Group {
    if (!this.group) {
      this.group = new Group()
      this.timer = setTimeout(() => this.flush(), LINGER)
    }
    return this.group
  }

  private async write({ results, replacements, smallBlobs, leases, records }: Group): Promise<void> {
    const { catalog } = this.content
    const commit: Commit = { ...records, results, replacements, smallBlobs, release: { run: this.run, leases } }
    makeRoom(results.reduce((most, { deps }) => Math.max(most, deps.length), 0))
    const leftOut = await catalog.commit(commit)
    if (leftOut.length === 0) return
    const ours = new Map(results.map((row) => [row.key, row]))
    const outdated: ResultRow[] = []
    for (const theirs of await catalog.lookup(leftOut)) {
      const row = ours.get(theirs.key)!
      if (
        consumed(theirs) !== consumed(row) ||
        (theirs.recorded === null && row.recorded !== null) ||
        this.hooks.outdates(theirs)
      )
        outdated.push(row)
      else if (row.recorded !== null && contentOf(theirs) !== contentOf(row)) this.hooks.overtaken()
    }
    if (outdated.length > 0) await catalog.commit({ replacements: outdated })
  }
}

function consumed({ inputs, trace }: ResultRow): string {
  return `${inputs} ${(JSON.parse(trace ?? "[]") as TraceStep[]).map(({ seen }) => seen).sort()}`
}
