import { messageOf } from "@further/params/internal"
import { usersFrames } from "@further/session/internal"
import { err, indent, printable } from "./output.ts"
import { say } from "./status-line.ts"

/**
 * Watches for the ways in which an inline cell can fail without its `make` throwing. Its `signal` then aborts, so that
 * what is running stores nothing.
 */
export class Strays implements Disposable {
  private readonly controller = new AbortController()
  readonly signal: AbortSignal = this.controller.signal

  private readonly handlers = {
    uncaughtException: (thrown: unknown) => this.escaped(thrown),
    unhandledRejection: (thrown: unknown) => this.escaped(thrown),
    exit: () => {
      if (this.interrupted.aborted) return
      this.fail("a cell ended the process\n  return or throw instead of calling process.exit, or use --mode processes")
      process.exitCode = 1
    },
  }

  constructor(private readonly interrupted: AbortSignal) {
    for (const [event, handler] of Object.entries(this.handlers)) process.on(event, handler)
  }

  [Symbol.dispose](): void {
    for (const [event, handler] of Object.entries(this.handlers)) process.off(event as "exit", handler as () => void)
  }

  private escaped(thrown: unknown): void {
    // Cancelling a cell may well reject promises that it no longer awaits.
    if (this.interrupted.aborted) return
    this.fail(
      `an error was thrown where no make awaits it: ${messageOf(thrown)}\n${indent(usersFrames(thrown))}`.trimEnd(),
    )
  }

  private fail(message: string): void {
    if (!this.signal.aborted) say(`${err.paint(["red", "bold"], "error:")} ${printable(message)}`)
    this.controller.abort()
  }
}
