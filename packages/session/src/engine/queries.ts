import type { LogicKey } from "@further/memo/internal"
import type { Run } from "./run.ts"

/** Queries over the history as it stood when the call began. Each is asked once a call. */
export class Queries {
  constructor(private readonly run: Run) {}

  /** It also sees the results in `also`, which this call may have made. */
  rows(
    sql: string,
    values: readonly unknown[],
    also: readonly LogicKey[],
    valuesText: string,
  ): Promise<Record<string, unknown>[]> {
    const { run } = this
    const { answers, head } = run.decisions
    return answers.getOrInsertComputed(JSON.stringify([sql, valuesText, also]), async () => {
      if (also.length > 0) await run.committer.flush()
      const history = await run.services.history()
      const view = await run.services.viewOf(run.store, run.readOnly)
      return history.rows(sql, values, { ...view, upTo: head, also, signal: run.signal })
    })
  }
}
