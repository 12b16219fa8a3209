import { type Claim, Claims } from "@further/catalog-sql/internal"
import type { Connection } from "./connection.ts"
import { Holder, isDead } from "./holder.ts"

const RETRY_RELEASE = 1000

/** The leases of one open catalog. Its rows in `claims` count for as long as its holder lives. */
export class Leases {
  private readonly claims = new Claims()
  /** The leases in other holders' rows, which never change, by holder and serial. */
  private theirs = new Map<string, ReadonlySet<string>>()
  /** Rows of leases that were given up while the disk was full. */
  private stale: Claim[] = []
  private retry: ReturnType<typeof setTimeout> | undefined
  private holder: Holder | undefined

  constructor(
    private readonly connection: Connection,
    private readonly folder: string,
  ) {}

  get holderId(): string {
    this.holder ??= Holder.acquire(this.folder)
    return this.holder.id
  }

  deadAmong(holders: readonly string[]): string[] {
    return holders.filter((id) => id !== this.holder?.id && isDead(this.folder, id))
  }

  claim(run: string, leases: readonly string[]): string[] {
    const { busy, wanted } = this.claims.sort(run, leases)
    if (wanted.length === 0) return busy
    const { holderId } = this
    const claim = this.connection.write(() => {
      const held = this.heldByOthers(wanted, holderId)
      for (const lease of held) busy.push(lease)
      const free = held.size === 0 ? wanted : wanted.filter((lease) => !held.has(lease))
      return free.length === 0 ? undefined : this.insert(this.claims.draft(run, free))
    })
    if (claim) this.claims.add(claim)
    return busy
  }

  /** Call it inside a transaction, and what it returns once that has committed. */
  release(run: string, leases: readonly string[]): () => void {
    const releasing = this.claims.releasing(run, leases)
    this.delete(releasing.gone)
    if (releasing.left) this.insert(releasing.left)
    return () => this.claims.released(releasing)
  }

  releaseAll(run: string): void {
    this.stale = this.stale.concat(this.claims.dropAll(run))
    this.deleteStale()
  }

  close(): void {
    clearTimeout(this.retry)
    this.holder?.release()
  }

  private heldByOthers(leases: readonly string[], holderId: string): ReadonlySet<string> {
    const { connection } = this
    const rows = connection
      .prepared<{ holder: string; serial: number }>(
        "select holder, serial from claims where holder < ?1 or holder > ?1",
      )
      .all(holderId)
    const dead = this.deadAmong([...new Set(rows.map(({ holder }) => holder))])
    for (const holder of dead) connection.prepared("delete from claims where holder = ?").run(holder)
    const load = connection.prepared<{ leases: string }>("select leases from claims where holder = ? and serial = ?")
    const known = this.theirs
    this.theirs = new Map()
    const held = new Set<string>()
    const wanted = new Set(rows.length === 0 ? [] : leases)
    for (const { holder, serial } of rows.filter(({ holder }) => !dead.includes(holder))) {
      const theirs = known.get(`${holder} ${serial}`) ?? new Set<string>(JSON.parse(load.get(holder, serial)!.leases))
      this.theirs.set(`${holder} ${serial}`, theirs)
      for (const lease of wanted.intersection(theirs)) held.add(lease)
    }
    return held
  }

  private insert(claim: Claim): Claim {
    this.connection
      .prepared("insert into claims (holder, serial, leases) values (?, ?, ?)")
      .run(this.holderId, claim.serial, JSON.stringify(claim.leases))
    return claim
  }

  private delete(claims: readonly Claim[]): void {
    if (claims.length === 0) return
    this.connection
      .prepared("delete from claims where holder = ? and serial in (select value from json_each(?))")
      .run(this.holderId, JSON.stringify(claims.map(({ serial }) => serial)))
  }

  private deleteStale(): void {
    clearTimeout(this.retry)
    try {
      this.delete(this.stale)
      this.stale = []
    } catch {
      this.retry = setTimeout(() => this.deleteStale(), RETRY_RELEASE).unref()
    }
  }
}
