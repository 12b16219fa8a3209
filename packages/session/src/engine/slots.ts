/** A first-in, first-out list whose `shift` costs the same at any length. */
export class Line<Item> {
  private items: (Item | undefined)[] = []
  private head = 0

  get length(): number {
    return this.items.length - this.head
  }

  push(item: Item): void {
    this.items.push(item)
  }

  peek(): Item | undefined {
    return this.items[this.head]
  }

  shift(): Item | undefined {
    if (this.head === this.items.length) return undefined
    const item = this.items[this.head]
    this.items[this.head++] = undefined
    if (this.head === this.items.length) [this.items, this.head] = [[], 0]
    return item
  }
}

/** Bounds how many things run at once. */
export class Slots {
  private readonly fresh = new Line<() => void>()
  private readonly resuming = new Line<() => void>()

  constructor(private free: number) {}

  /** Undefined when a slot was free. Work that has begun goes first, since it already holds memory. */
  acquire(resuming = false): Promise<void> | undefined {
    if (this.free === 0) return new Promise((grant) => (resuming ? this.resuming : this.fresh).push(grant))
    this.free--
    return undefined
  }

  release(): void {
    const grant = this.resuming.shift() ?? this.fresh.shift()
    if (grant) grant()
    else this.free++
  }
}
