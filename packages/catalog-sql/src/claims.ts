import { BusyMap } from "@further/params/internal"

/** One row of the `claims` table: leases that one run took together. It is never changed, only deleted. */
export interface Claim {
  readonly serial: number
  readonly run: string
  readonly leases: readonly string[]
}

/** The rows that go when a run gives up some leases, and the row that holds what is left of them. */
export interface Releasing {
  readonly gone: readonly Claim[]
  readonly left: Claim | undefined
}

/**
 * An open catalog's account of leases. A row holds a whole batch, so that a sweep writes a few rows and not one for each
 * instance. Every change is worked out first, and applied once the database has taken it.
 */
export class Claims {
  private readonly ours = new BusyMap<string, Claim>()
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

  draft(run: string, leases: readonly string[]): Claim {
    return { serial: ++this.serial, run, leases }
  }

  add(claim: Claim): void {
    for (const lease of claim.leases) this.ours.set(lease, claim)
  }

  released({ gone, left }: Releasing): void {
    for (const claim of gone) for (const lease of claim.leases) this.ours.delete(lease)
    if (left) this.add(left)
  }

  releasing(run: string, leases: readonly string[]): Releasing {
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

  all(): Claim[] {
    return [...new Set(this.ours.values())]
  }

  /** Forgets a run's claims at once, and returns them. */
  dropAll(run: string): Claim[] {
    const gone = this.all().filter((claim) => claim.run === run)
    this.released({ gone, left: undefined })
    return gone
  }
}
