import type { Worker } from "bullmq"
import { type Broker, briefly, PAUSE } from "./broker.ts"
import { fromText, toText } from "./messages.ts"

interface Letter {
  readonly from: string
  readonly messages: string
}

/**
 * Messages between a caller and a worker, in order, through a queue for each receiver. Those written while one batch is
 * on its way go together. A server that crashes may lose a batch or repeat it.
 */
export class Mailbox<Incoming extends { type: string }, Outgoing extends { type: string }> {
  readonly address: string = `m${crypto.getRandomValues(new Uint8Array(8)).toHex()}`
  private readonly unsent = new Map<string, { messages: Outgoing[]; sent: Promise<void> }>()
  private readonly reader: Worker<Letter>
  private closed = false

  constructor(
    private readonly broker: Broker,
    hear: (message: Incoming, from: string) => void,
  ) {
    this.reader = broker.worker<Letter>(this.address, async ({ data }) => {
      for (const message of fromText<Incoming>(data.messages)) hear(message, data.from)
    })
  }

  /** Resolves once others can tell that this mailbox is read. */
  ready(): Promise<void> {
    return this.reader.waitUntilReady()
  }

  /** Resolves once the server has the message. Never rejects. */
  send(to: string, message: Outgoing): Promise<void> {
    const box = this.unsent.getOrInsertComputed(to, () => {
      const messages: Outgoing[] = []
      return { messages, sent: this.deliver(to, messages) }
    })
    box.messages.push(message)
    return box.sent
  }

  /** Deletes another's mailbox if nobody reads it, and says whether it did. */
  async clearIfGone(address: string): Promise<boolean> {
    if (await this.broker.isListenedTo(address)) return false
    await this.broker.obliterate(address)
    return true
  }

  async close(): Promise<void> {
    await briefly(Promise.all(Array.from(this.unsent.values(), ({ sent }) => sent)))
    this.closed = true
    await briefly(this.reader.close(true).then(() => this.broker.obliterate(this.address)))
  }

  private async deliver(to: string, messages: Outgoing[]): Promise<void> {
    await new Promise(setImmediate)
    while (messages.length > 0 && !this.closed) {
      const count = messages.length
      try {
        await this.broker.queue(to).add("letter", { from: this.address, messages: toText(messages) } satisfies Letter)
        messages.splice(0, count)
      } catch {
        await Bun.sleep(PAUSE)
      }
    }
    this.unsent.delete(to)
  }
}
