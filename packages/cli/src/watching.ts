import { DEFAULT_LIMITS } from "@further/graph/internal"
import type { State, Watch, WatchOptions } from "@further/live"
import type { Duration } from "@further/params/internal"
import type { Session } from "@further/session/internal"
import { CALL_FLAGS, callOf } from "./call-flags.ts"
import type { Flags, FlagValues } from "./command.ts"
import { err, printable } from "./output.ts"
import { Progress } from "./progress.ts"
import { drawStatus, say } from "./status-line.ts"

/** What `watch` and `serve` share. */
export const WATCH_FLAGS = {
  ...CALL_FLAGS,
  poll: { value: "interval", help: "also ask resources for their releases this often, such as 30s" },
  quiet: { short: "q", help: "show only warnings and errors on stderr" },
} as const satisfies Flags

/** This process loads no config, so that it outlives a broken one. The call is checked where it runs. */
const UNLOADED = { definition: { cells: [] }, limits: DEFAULT_LIMITS } as unknown as Session

export const namesCell = ([first]: readonly string[]): boolean => first !== undefined && !/^[^@]*=/.test(first)

/** Renders a watch on stderr. */
export class WatchProgress {
  private progress: Progress
  private revision = 0

  constructor(private readonly flags: FlagValues<typeof WATCH_FLAGS> & { readonly config?: string }) {
    this.progress = new Progress(flags.quiet === true)
  }

  /** `values` are the words after the cell's name. */
  options(values: readonly string[]): WatchOptions {
    const { config, poll } = this.flags
    const { options } = callOf(["root", ...values], this.flags, UNLOADED)
    const onEvent: WatchOptions["onEvent"] = (event) => this.progress.listener(event)
    return { ...(options as WatchOptions), config, poll: poll as Duration | undefined, onEvent }
  }

  /** Shows each outcome until the signal aborts. */
  async follow(watch: Watch, signal: AbortSignal, show: (state: State) => void = () => {}): Promise<void> {
    let announced = ""
    watch.subscribe((state) => {
      if (state.revision !== this.revision) {
        this.revision = state.revision
        this.progress.stop()
        this.progress = new Progress(this.flags.quiet === true)
        const causes = printable(state.causes.join(", "))
        if (causes !== announced && !this.flags.quiet) say(err.paint("cyan", `\nchanged: ${causes}`))
        announced = causes
      }
      if (state.status === "running" || signal.aborted) return
      announced = ""
      this.progress.stop()
      if (state.error !== null) say(`${err.paint(["red", "bold"], "error:")} ${printable(state.error)}`)
      show(state)
    })
    this.revision = watch.state.revision
    if (!signal.aborted) await new Promise((resolve) => signal.addEventListener("abort", resolve))
    drawStatus("")
  }
}
