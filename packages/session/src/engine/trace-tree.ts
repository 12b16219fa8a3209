import { questionOf, type ResultRow, type TraceStep } from "@further/memo/internal"

/** What of a step's answer must be as it was: the keys that it led to, or their content. */
export type Sameness = "keys" | "content"

export function answerText(steps: readonly TraceStep[], by: Sameness): string {
  return steps.map((step) => (by === "content" || "sql" in step ? step.seen : JSON.stringify(step.link))).join("\n")
}

/** One wave of questions, and where each set of answers to it leads. */
export interface Fork {
  readonly steps: readonly TraceStep[]
  readonly byAnswers: Map<string, TraceTree>
}

/**
 * Stored traces with their common beginnings shared. A sweep beneath a dynamic edge leaves many traces under one base
 * key, and each instance finds its own without trying the others.
 */
export class TraceTree {
  /** The first listed of the results whose traces end here, with its place in the list. */
  end: { readonly row: ResultRow; readonly rank: number } | undefined
  readonly forks: Map<string, Fork> = new Map()

  static of(rows: readonly ResultRow[], by: Sameness): TraceTree {
    const root = new TraceTree()
    for (const [rank, row] of rows.entries()) {
      const waves = Map.groupBy(JSON.parse(row.trace!) as TraceStep[], ({ wave }) => wave)
      let node = root
      for (const wave of [...waves.keys()].sort((a, b) => a - b)) {
        const steps = waves.get(wave)!.sort((a, b) => (questionOf(a) < questionOf(b) ? -1 : 1))
        const fork = node.forks.getOrInsertComputed(steps.map(questionOf).join("\n"), () => ({
          steps,
          byAnswers: new Map(),
        }))
        node = fork.byAnswers.getOrInsertComputed(answerText(steps, by), () => new TraceTree())
      }
      node.end ??= { row, rank }
    }
    return root
  }
}
