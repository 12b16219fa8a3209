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

  /** Puts the items in another order. */
  reorder(order: (items: Item[]) => Item[]): void {
    this.items = order(this.items.slice(this.head) as Item[])
    this.head = 0
  }

  shift(): Item | undefined {
    if (this.head === this.items.length) return undefined
    const item = this.items[this.head]
    this.items[this.head++] = undefined
    if (this.head === this.items.length) [this.items, this.head] = [[], 0]
    return item
  }
}

/** Bounds how much of something is in use at once. */
export class Slots {
  private readonly fresh = new Line<{ amount: number; grant: () => void }>()
  private readonly resuming = new Line<{ amount: number; grant: () => void }>()

  constructor(private free: number) {}

  /** Undefined when there was enough. Work that has begun goes first, since it already holds memory. */
  acquire(amount = 1, resuming = false): Promise<void> | undefined {
    if (this.free < amount || this.fresh.length + this.resuming.length > 0) {
      return new Promise((grant) => {
        ;(resuming ? this.resuming : this.fresh).push({ amount, grant })
        this.release(0)
      })
    }
    this.free -= amount
    return undefined
  }

  release(amount = 1): void {
    this.free += amount
    for (;;) {
      const line = this.resuming.length > 0 ? this.resuming : this.fresh
      if (line.length === 0 || line.peek()!.amount > this.free) return
      const next = line.shift()!
      this.free -= next.amount
      next.grant()
    }
  }
}
