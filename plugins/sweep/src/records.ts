import type { Step } from "./step.ts"

/** What one leaf of a sweep came to. */
export interface LeafRecord<Value = unknown> {
  /** The labels of its variants in the order of the steps, joined by `+`. */
  readonly label: string
  /** The label of each swept step's variant, by the step's name. */
  readonly variants: Readonly<Record<string, string>>
  /** What the sink returned. */
  readonly value: Value
}

export function recordOf<Value>(
  steps: readonly Step[],
  labelOf: (step: Step, index: number) => string,
  value: Value,
): LeafRecord<Value> {
  const variants: Record<string, string> = {}
  let label = ""
  for (let index = 0; index < steps.length; index++) {
    const step = steps[index]!
    if (!step.swept) continue
    const chosen = labelOf(step, index)
    variants[step.name] = chosen
    label = label === "" ? chosen : `${label}+${chosen}`
  }
  return { label, variants, value }
}
