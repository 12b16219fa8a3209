import type { Cell } from "@further/cell"
import { FurtherError, suggest } from "@further/params"
import { callSite } from "./site.ts"
import { readVariants, Variant } from "./variants.ts"

/** What `step` takes. The options that it shares with `cell` apply once it is compiled. */
export interface StepOptions<
  Choice = never,
  Consumes extends readonly string[] = readonly string[],
  Inputs extends readonly unknown[] = never[],
  Produces extends string = string,
  Output = unknown,
  Fallback extends string = string,
> extends Pick<Cell, "libraries" | "constants" | "retries" | "timeout" | "inParallel" | "pools"> {
  readonly name: string
  /** The ports whose values `run` gets, in this order. */
  readonly consumes?: Consumes
  readonly produces: Produces
  /** Makes the step optional: the variant `null` skips it, and this port's value is its output. */
  readonly fallback?: Fallback
  /** It may be async. Its inputs are shared, so it must not change them. */
  readonly run: (variant: Choice, ...inputs: Inputs) => Output
}

/** A function between named ports, and the variants to run it with. Made by `step`. */
export class Step<Needs = unknown, Gives = unknown, Choice = never> {
  /** Exists for the type checker only. */
  declare readonly "~types"?: { readonly needs: Needs; readonly gives: Gives }
  readonly name: string
  readonly consumes: readonly string[]
  /** The ports that must have values before it: those it consumes, and its fallback. */
  readonly reads: readonly string[]

  constructor(
    readonly options: StepOptions,
    readonly site: Error,
    readonly variants: readonly Variant[],
    /** Whether it was given variants, and so has a part in labels. */
    readonly swept: boolean,
  ) {
    this.name = options.name
    this.consumes = options.consumes ?? []
    this.reads = [...new Set([...this.consumes, ...(options.fallback === undefined ? [] : [options.fallback])])]
  }

  /** The same step, swept over these variants. */
  over(variants: readonly (Choice | Variant<Choice | null> | null)[]): Step<Needs, Gives, Choice> {
    return new Step(this.options, this.site, readVariants(this.name, variants, callSite()), true)
  }
}

type PortsOf<Names extends readonly string[], Values extends readonly unknown[]> = {
  [Index in keyof Names & `${number}` as Names[Index] & string]: Index extends keyof Values ? Values[Index] : unknown
}

const OPTIONS = "name consumes produces fallback run libraries constants retries timeout inParallel pools".split(" ")
/** Names become those of cells, specs and aliases. */
const NAME = /^[\p{L}\p{N}][\p{L}\p{N}_-]*$/u

/** Defines a step with no choice to make. Follow it with `.over(variants)` to sweep it. */
export function step<
  Choice,
  Inputs extends readonly unknown[],
  Produces extends string,
  Output,
  const Consumes extends readonly string[] = [],
  Fallback extends string = never,
>(
  options: StepOptions<Choice, Consumes, Inputs, Produces, Output, Fallback>,
): Step<
  PortsOf<Consumes, Inputs> & Record<NoInfer<Fallback>, Awaited<Output>>,
  Record<NoInfer<Produces>, Awaited<Output>>,
  Choice
> {
  const loose = options as unknown as StepOptions
  check(loose)
  const site = callSite()
  return new Step(loose, site, [new Variant("", undefined, site)], false)
}

function check(options: StepOptions): void {
  const { name, consumes = [], produces, fallback, run } = options
  const refuse = (problem: string, hint: string) =>
    new FurtherError("definition", { message: `step "${name}" ${problem}`, hint })
  const stray = Object.keys(options).find((option) => !OPTIONS.includes(option))
  if (stray === "variants") throw refuse('has no option "variants"', "write step({ … }).over(variants)")
  if (stray !== undefined) throw refuse(`has no option "${stray}"`, suggest(stray, OPTIONS, "The options"))
  if (typeof run !== "function") throw refuse("has no `run` function", "write run: (variant, ...inputs) => output")
  if (!Array.isArray(consumes)) throw refuse("has a bad `consumes`", "list the ports in an array")
  for (const word of [name, produces, ...consumes, ...(fallback === undefined ? [] : [fallback])]) {
    if (typeof word !== "string" || !NAME.test(word))
      throw refuse(`has the bad name or port "${word}"`, "start with a letter or digit, and go on with those, _ and -")
  }
}
