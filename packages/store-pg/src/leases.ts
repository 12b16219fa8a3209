import { type Claim, Claims } from "@further/catalog-sql/internal"
import type { Server } from "./server.ts"
import { arrayOf } from "./text.ts"

/**
 * The leases of one open catalog, and the order of its writes. Its rows in `claims` count while its connection holds a
 * session lock on `holder`, which the server drops when the process is gone.
 */
export class Leases {
  readonly holder: string = String(crypto.getRandomValues(new BigUint64Array(1))[0]! >> 1n)
  /** Changed only in the order of the writes. */
  readonly claims: Claims = new Claims()
  /** Whether the server has our lock, and exactly the rows in `claims`. */
  private state: "unused" | "restoring" | "held" | "lost" | "closed" = "unused"
  private queue: Promise<unknown> = Promise.resolve()

  constructor(private readonly server: Server) {}

  /** Runs a write once the earlier ones are over and the lock is held, again if need be. */
  write<Value>(send: () => Promise<Value>): Promise<Value> {
    this.server.expectWritable()
    const attempt = async () => {
      await this.restore()
      return send()
    }
    const writing = this.queue.then(() => this.server.retrier.run(attempt))
    this.queue = writing.catch(() => {})
    return writing
  }

  claim(run: string, leases: readonly string[]): Promise<string[]> {
    return this.write(async () => {
      const { busy, wanted } = this.claims.sort(run, leases)
      return wanted.length === 0 ? busy : busy.concat(await this.take(run, wanted))
    })
  }

  async releaseAll(run: string): Promise<void> {
    const dropping = this.queue.then(() => this.claims.dropAll(run))
    this.queue = dropping
    const serials = (await dropping).map(({ serial }) => serial)
    if (serials.length === 0) return
    try {
      const text = "delete from claims where holder = $1 and serial = any ($2::integer[])"
      await this.write(() => this.server.send(text, [this.holder, serials]))
    } catch {
      // The next write puts the server right. Until then a lost connection has freed them anyway.
      if (this.state !== "closed") this.state = "lost"
    }
  }

  async deadAmong(holders: readonly string[]): Promise<string[]> {
    const text = "select unnest($1::bigint[]) as holder except select holder from holders"
    const dead = await this.server.rows<{ holder: string }>(text, holders)
    return dead.map(({ holder }) => holder).filter((holder) => holder !== this.holder)
  }

  /** Takes the lock and the leases again without waiting for the next write, which may be hours away. */
  disconnected(): void {
    if (this.state === "unused" || this.state === "closed") return
    const wasHeld = this.state === "held"
    this.state = "lost"
    if (wasHeld) this.write(async () => {}).catch(() => {})
  }

  /** The server would drop the lock a moment after the connection, which is too late for whoever asks next. */
  async close(): Promise<void> {
    const wasHeld = this.state === "held"
    this.state = "closed"
    if (wasHeld) await this.server.sql.unsafe("select pg_advisory_unlock_all()").catch(() => {})
  }

  /** Returns the leases that other holders have. */
  private async take(run: string, leases: readonly string[], replacing: readonly Claim[] = []): Promise<string[]> {
    const claim = this.claims.draft(run, leases)
    const text = `select claim(${this.server.turnAt("claim")}, $1, $2, $3::text::text[]) as places`
    const [row] = await this.server.send<{ places: number[] }>(text, [this.holder, claim.serial, arrayOf(leases)])
    const busy = new Set(row!.places.map((place) => leases[place - 1]!))
    const left = busy.size === 0 ? claim : { ...claim, leases: leases.filter((lease) => !busy.has(lease)) }
    this.claims.released({ gone: replacing, left })
    return [...busy]
  }

  private async restore(): Promise<void> {
    if (this.state === "held" || this.state === "closed") return
    this.state = "restoring"
    // The lock is shared, so that a connection of ours which the server has not yet found dead is not in the way.
    const text = "with gone as (delete from claims where holder = $1) select pg_advisory_lock_shared($1)"
    await this.server.send(text, [this.holder])
    for (const [run, claims] of Map.groupBy(this.claims.all(), ({ run }) => run))
      await this.take(
        run,
        claims.flatMap(({ leases }) => leases),
        claims,
      )
    if (this.state === "restoring") this.state = "held"
  }
}
