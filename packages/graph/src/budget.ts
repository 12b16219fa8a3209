import { FurtherError } from "@further/params/internal"
import { addressOf, type Trail } from "./instance.ts"

/** Ends planning at once, where other problems are collected: going on would only use up the machine. */
export class LimitReached extends FurtherError {}

/** After this many combinations that each added equally many instances, the rest are taken to do so too. */
const EVEN_ROUNDS = 3

/** Refuses a call that is too large before it has been expanded. */
export class Budget {
  /** The distinct instances so far. */
  count = 0

  constructor(private readonly limit: number) {}

  expect(instances: number, trail: Trail, about = ""): void {
    if (instances <= this.limit) return
    const [asked, limit] = [instances, this.limit].map((count) => count.toLocaleString("en-US"))
    throw new LimitReached("usage", {
      message: `this call needs ${about}${asked} instances, over the limit of ${limit}`,
      path: trail.above && addressOf(trail),
      hint: "vary fewer values, or raise `limits.instances` in the config",
    })
  }

  /** Watches a sweep whose members may hold sweeps of their own. Call the result after each member. */
  sweep(size: number, trail: Trail): () => void {
    this.expect(size, trail)
    let [left, before, growth, even] = [size, this.count, 0, 0]
    return () => {
      even = this.count - before === growth ? even + 1 : 1
      growth = this.count - before
      before = this.count
      left--
      if (even >= EVEN_ROUNDS) this.expect(this.count + left * growth, trail, "about ")
    }
  }
}
