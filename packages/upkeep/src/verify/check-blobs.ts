import { type Address, BlobLost, blobsOf, type Content, type ContentHash, type ResultRow } from "@further/memo/internal"
import { chunksOf, inBatches, isSmall, Members } from "../blobs.ts"

/** A contribution whose blob, or one of whose files, cannot be read. */
export interface Loss {
  readonly row: ResultRow
  readonly contribution: string
  readonly address: Address
  readonly state: BlobLost["state"]
}

const SMALL_AT_ONCE = 1000
const LARGE_AT_ONCE = 4

/** Reads blobs and checks them against their hashes, each once however many results share it. */
export class BlobChecker {
  /** How many were sound, and their size. */
  readonly sound = { blobs: 0, bytes: 0 }
  private readonly states = new Map<ContentHash, BlobLost["state"] | undefined>()
  private readonly members: Members

  constructor(
    private readonly content: Content,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.members = new Members(content)
  }

  async lossesOf(rows: readonly ResultRow[]): Promise<Loss[]> {
    const uses: Omit<Loss, "state">[] = []
    for (const row of rows)
      for (const [contribution, ref] of Object.entries(blobsOf(row)))
        for (const address of await this.members.of(ref)) uses.push({ row, contribution, address })
    const fresh = new Map(uses.map(({ address }) => [address.hash, address]))
    const unchecked = [...fresh.values()].filter(({ hash }) => !this.states.has(hash))
    const large = unchecked.filter((address) => !isSmall(address))
    for (const batch of [...inBatches(unchecked.filter(isSmall), SMALL_AT_ONCE), ...inBatches(large, LARGE_AT_ONCE)])
      await Promise.all(batch.map((address) => this.check(address)))
    return uses.flatMap((use) => {
      const state = this.states.get(use.address.hash)
      return state ? { ...use, state } : []
    })
  }

  private async check(address: Address): Promise<void> {
    try {
      for await (const _ of chunksOf(this.content, address)) this.signal?.throwIfAborted()
      this.states.set(address.hash, undefined)
      this.sound.blobs++
      this.sound.bytes += address.bytes
    } catch (thrown) {
      if (!(thrown instanceof BlobLost)) throw thrown
      this.states.set(address.hash, thrown.state)
    }
  }
}
