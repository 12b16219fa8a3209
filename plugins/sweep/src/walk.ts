import { FurtherError, messageOf } from "@further/params"
import { type LeafRecord, recordOf } from "./records.ts"
import type { Step } from "./step.ts"

export type Ports = Readonly<Record<string, unknown>>

/** A step's output for one variant. */
export function outputOf({ options, consumes }: Step, variant: unknown, ports: Ports): unknown {
  if (variant === null && options.fallback !== undefined) return ports[options.fallback]
  return options.run(variant as never, ...consumes.map((port) => ports[port] as never))
}

const isThenable = (value: unknown) => typeof (value as PromiseLike<unknown> | undefined)?.then === "function"

/** Walks the tree of prefixes depth first, holding only the values on the way to the current leaf. */
export async function walk(
  steps: readonly Step[],
  seeds: Ports,
  sink: (ports: Ports) => unknown,
): Promise<LeafRecord[]> {
  const ports: Record<string, unknown> = { ...seeds }
  const chosen = steps.map(() => 0)
  const labelOf = (step: Step, index: number) => step.variants[chosen[index]!]!.label
  const records: LeafRecord[] = []
  let depth = 0
  try {
    do {
      for (; depth < steps.length; depth++) {
        const step = steps[depth]!
        const port = step.options.produces
        ports[port] = outputOf(step, step.variants[chosen[depth]!]!.value, ports)
        if (isThenable(ports[port])) ports[port] = await ports[port]
      }
      const value = sink({ ...ports })
      records.push(recordOf(steps, labelOf, isThenable(value) ? await value : value))
      for (depth--; depth >= 0; depth--) {
        const { options, variants } = steps[depth]!
        ports[options.produces] = undefined
        chosen[depth] = (chosen[depth]! + 1) % variants.length
        if (chosen[depth] !== 0) break
      }
    } while (depth >= 0)
  } catch (cause) {
    const culprit = depth < steps.length ? `step "${steps[depth]!.name}"` : "the sink"
    const { label } = recordOf(steps.slice(0, depth + 1), labelOf, undefined)
    throw new FurtherError("cell", `${culprit} failed${label && ` at ${label}`}: ${messageOf(cause)}`, { cause })
  }
  return records
}
