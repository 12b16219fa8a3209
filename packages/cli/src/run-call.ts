import type { InternalCallOptions, Report, Session } from "@further/session/internal"
import { INTERRUPTED } from "./interrupt.ts"
import { Strays } from "./strays.ts"

export const EXIT_CODE_OF = { succeeded: 0, failed: 1, interrupted: INTERRUPTED } as const

/** Runs a call until it ends, is interrupted, or a cell fails outside its `make`. */
export async function runCall(
  session: Session,
  cell: string,
  options: InternalCallOptions,
  interrupted: AbortSignal,
): Promise<Report> {
  using strays = new Strays(interrupted)
  const report = await session.run(cell, { ...options, signal: AbortSignal.any([interrupted, strays.signal]) })
  return strays.signal.aborted ? { ...report, outcome: "failed" } : report
}
