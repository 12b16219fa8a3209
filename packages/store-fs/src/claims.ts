/** One row of the `claims` table: leases that one run took together. It is never changed, only deleted. */
export interface Claim {
  readonly serial: number
  readonly run: string
  readonly leases: readonly string[]
}

/**
 * An open catalog's account of leases. A row holds a whole batch, so that a sweep writes a few rows and not one for each
 * instance. Every change is worked out first, and applied once the database has taken it.
 */
export class Claims {
  private readonly ours = new Map<string, Claim>()
  private readonly theirs = new Map<string, ReadonlySet<string>>()
  private serial = 0

  /** Sorts leases into those that another run of this catalog holds, and those that none of its runs does. */
  sort(run: string, leases: readonly string[]): { busy: string[]; wanted: string[] } {
    const busy: string[] = []
    const wanted: string[] = []
    for (const lease of new Set(leases)) {
      const claim = this.ours.get(lease)
      if (!claim) wanted.push(lease)
      else if (claim.run !== run) busy.push(lease)
    }
    return { busy, wanted }
  }

  /** Those of `leases` that are in the rows of other holders. `load` is asked only for rows not seen before. */
  heldAmong(leases: readonly string[], rows: readonly string[], load: (row: string) => string[]): Set<string> {
    const present = new Set(rows)
    for (const row of this.theirs.keys()) if (!present.has(row)) this.theirs.delete(row)
    const held = new Set<string>()
    const wanted = new Set(rows.length === 0 ? [] : leases)
    for (const row of rows) {
      for (const lease of wanted.intersection(this.theirs.getOrInsertComputed(row, () => new Set(load(row)))))
        held.add(lease)
    }
    return held
  }

  draft(run: string, leases: readonly string[]): Claim {
    return { serial: ++this.serial, run, leases }
  }

  add(claim: Claim): void {
    for (const lease of claim.leases) this.ours.set(lease, claim)
  }

  drop(claim: Claim): void {
    for (const lease of claim.leases) this.ours.delete(lease)
  }

  /** The rows that go when a run gives up these leases, and the row that holds what is left of them. */
  releasing(run: string, leases: readonly string[]): { gone: Claim[]; left: Claim | undefined } {
    const touched = new Set<Claim>()
    for (const lease of leases) {
      const claim = this.ours.get(lease)
      if (claim?.run === run) touched.add(claim)
    }
    const released = new Set(leases)
    const gone = [...touched]
    const left = gone.flatMap((claim) => claim.leases.filter((lease) => !released.has(lease)))
    return { gone, left: left.length === 0 ? undefined : this.draft(run, left) }
  }

  of(run: string): Claim[] {
    return [...new Set(this.ours.values())].filter((claim) => claim.run === run)
  }
}
