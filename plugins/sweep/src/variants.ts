import { FurtherError, showValue } from "@further/params"
import { callSite } from "./site.ts"

/** One labelled choice of a step. Made by `variant`. */
export class Variant<Value = unknown> {
  constructor(
    readonly label: string,
    readonly value: Value,
    /** The call whose code identifies a value that is not plain data. */
    readonly site: Error,
  ) {}
}

/** Labels a variant. In compiled cells, an edit to its code then leaves the step's other variants as they were. */
export function variant<const Value>(label: string, value: Value): Variant<Value> {
  return new Variant(label, value, callSite())
}

/** The variants that `over` was given, each with a label of its own. */
export function readVariants(step: string, given: unknown, site: Error): Variant[] {
  const refuse = (problem: string, hint: string) =>
    new FurtherError("definition", { message: `step "${step}" ${problem}`, hint })
  if (!Array.isArray(given) || given.length === 0)
    throw refuse("has no variants", "give `over` an array of one or more")
  const variants = given.map((value) =>
    value instanceof Variant ? value : new Variant(labelOf(step, value), value, site),
  )
  const labels = new Set<string>()
  for (const { label } of variants) {
    const hint = 'label each: variant("name", value)'
    if (typeof label !== "string" || label === "") throw refuse("has a variant without a name", hint)
    if (labels.has(label)) throw refuse(`has two variants labelled "${label}"`, hint)
    labels.add(label)
  }
  return variants
}

function labelOf(step: string, value: unknown): string {
  if (value === null) return `no-${step}`
  if (typeof value === "function") return value.name
  if (typeof value !== "object") return String(value)
  const { name, constructor: type } = value as { name?: unknown; constructor?: { name: string } }
  if (typeof name === "string") return name
  return type && type !== Object && type !== Array ? type.name : showValue(value)
}
