import type { Ending } from "./host/runner.ts"
import type { Host } from "./host.ts"

/** How long an obsolete run gets to end by itself, in milliseconds: a `make`'s grace, and a little more. */
const PATIENCE = 1500

/** A run in a host. */
export class Flight {
  /** The keys whose `make` was under way when the host last spoke. */
  making: readonly string[] = []
  over = false
  readonly landed: Promise<unknown>
  private timer: Timer | undefined

  constructor(
    readonly host: Host,
    ending: Promise<Ending>,
  ) {
    const land = () => {
      this.over = true
      clearTimeout(this.timer)
    }
    this.landed = ending.then(land, land)
  }

  /** Lets nothing more start, and says whether it then ended within this many milliseconds. */
  async halt(patience: number): Promise<boolean> {
    if (this.over) return true
    this.host.tell("halt")
    await Promise.race([this.landed, Bun.sleep(patience)])
    return this.over
  }

  /** Cancels each `make` that is not wanted. A blocked thread hears nothing, so its process is ended. */
  keepOnly(keys: readonly string[]): void {
    this.host.tell("keepOnly", keys)
    const wanted = new Set(keys)
    clearTimeout(this.timer)
    const check = () => {
      if (this.making.some((key) => wanted.has(key))) this.timer = setTimeout(check, PATIENCE)
      else this.host.kill("a newer change made it obsolete")
    }
    this.timer = setTimeout(check, PATIENCE)
  }
}
