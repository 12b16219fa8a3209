import { type Callable, type Cell, defineCell, type MakeContext, type Result } from "@further/cell"
import { cases, FurtherError, schemaOf, suggest } from "@further/params"
import { Identities } from "./identities.ts"
import { type LeafRecord, recordOf } from "./records.ts"
import type { Sink } from "./sink.ts"
import type { Step } from "./step.ts"
import type { Variant } from "./variants.ts"
import { outputOf, type Ports } from "./walk.ts"

/** A pipeline as cells. */
export interface Compiled<Value> {
  /** Contributes `records`. */
  readonly root: Cell<Record<never, never>, Record<never, never>, { records: LeafRecord<Value>[] }>
  /** All of them, for a project's `cells`. */
  readonly cells: readonly Cell[]
}

/** A seed that another cell contributes. Made by `from`. */
export class SeedSource {
  constructor(
    readonly cell: Callable,
    readonly contribution: string,
  ) {}
}

/** Takes a seed of a compiled pipeline from a cell's contribution. */
export function from<Made>(cell: Callable<unknown, unknown, Made>, contribution: keyof Made & string): SeedSource {
  return new SeedSource(cell, contribution)
}

/** Where a port's value is made, and the swept steps that decide it. */
interface Source {
  readonly cell: Cell
  readonly contribution: string
  readonly axes: readonly Step[]
  readonly specsFor: (labels: Labels) => Labels
}

type Labels = Readonly<Record<string, string>>
type Context<Deps> = MakeContext<Labels, unknown, Deps>
type Sources = ReadonlyMap<string, Source>

/** The spec that holds the identity of a step's own variant. No step's name starts like it. */
const IDENTITY = "_variant"
/** For cells that run none of the user's code. The version changes with what they contribute. */
const OWN_CODE = { logicVersion: "1.0.0", onCodeChange: "ignore" }

/** A cell for each seed and step, one for the sink, and a root that calls the sink for each leaf. */
export function compile(
  steps: readonly Step[],
  { name, seeds, sink }: { name: string; seeds: Ports; sink: Sink<Ports, unknown> },
): Compiled<unknown> {
  const identities = new Identities(steps.flatMap(({ variants }) => variants))
  const sources = new Map<string, Source>()
  const cells: Cell[] = []
  for (const [port, value] of Object.entries(seeds)) {
    const cell = seedCell(`${name}-seed-${port}`, value)
    sources.set(port, { cell, contribution: "value", axes: [], specsFor: () => ({}) })
    cells.push(cell)
  }
  for (const step of steps) {
    const inputs = new Map(step.reads.map((port) => [port, sources.get(port)!]))
    const source = stepSource(`${name}-${step.name}`, step, inputs, identities)
    sources.set(step.options.produces, source)
    cells.push(source.cell)
  }

  const axes = steps.filter(({ swept }) => swept)
  const leaf = cellAt(sink.site, {
    name: `${name}-sink`,
    ...wiringOf(sources, axes),
    make: async ({ deps }: Context<Record<string, Result>>) => ({ value: await sink(await load(sources, deps)) }),
  })
  const root: Compiled<unknown>["root"] = defineCell({
    name,
    ...OWN_CODE,
    constants: axes.map((step) => step.name),
    requires: { leaves: leaf },
    calls: () => ({ leaves: cases(combinations(axes)) }),
    make: async ({ deps }: Context<{ leaves: Result<Labels, { value: unknown }>[] }>) => {
      const records: LeafRecord[] = []
      for (const one of deps.leaves)
        records.push(recordOf(axes, (step) => one.specs[step.name]!, await one.get("value")))
      return { records }
    },
  })
  return { root, cells: [...cells, leaf, root] }
}

function seedCell(name: string, value: unknown): Cell {
  if (!(value instanceof SeedSource))
    return defineCell({ name, ...OWN_CODE, constants: { value }, make: () => ({ value }) })
  // This cell puts the contribution's name in the keys of the steps.
  const { cell, contribution } = value
  return defineCell({
    name,
    ...OWN_CODE,
    constants: { contribution },
    requires: { source: cell },
    make: async ({ deps }: Context<{ source: Result }>) => ({ value: await deps.source.get(contribution) }),
  })
}

function stepSource(name: string, step: Step, inputs: Sources, identities: Identities): Source {
  const { consumes, produces, fallback, run, ...common } = step.options
  const axes = [...new Set([...[...inputs.values()].flatMap((input) => input.axes), ...(step.swept ? [step] : [])])]
  const { specs, ...wiring } = wiringOf(inputs, axes)
  const chosen = (labels: Labels) => (step.swept ? variantOf(step, labels[step.name]) : step.variants[0]!)
  const cell = cellAt(step.site, {
    ...common,
    ...wiring,
    name,
    specs: step.swept ? { ...specs, [IDENTITY]: schemaOf(String) } : specs,
    make: async ({ specs: labels, deps }: Context<Record<string, Result>>) => {
      const variant = chosen(labels)
      // A worker has loaded the files for itself.
      if (step.swept && labels[IDENTITY] !== identities.of(variant)) {
        const message = `variant "${variant.label}" of step "${step.name}" is not the one that the run asked for`
        throw new FurtherError("cell", { message, hint: "call the pipeline's root, in a new process if it was edited" })
      }
      return { [produces]: await outputOf(step, identities.valueOf(variant), await load(inputs, deps)) }
    },
  })
  const specsFor = (labels: Labels) => ({
    ...Object.fromEntries(axes.map((axis) => [axis.name, labels[axis.name]!])),
    ...(step.swept && { [IDENTITY]: identities.of(chosen(labels)) }),
  })
  return { cell, contribution: produces, axes, specsFor }
}

/** A cell whose code is what the user gave an earlier call, and not all that `compile` was given. */
function cellAt(site: Error, options: object): Cell {
  return Object.freeze({ ...defineCell(options), site })
}

function wiringOf(inputs: Sources, axes: readonly Step[]) {
  const byPort = <Value>(value: (source: Source) => Value) =>
    Object.fromEntries(Array.from(inputs, ([port, source]) => [port, value(source)]))
  return {
    specs: Object.fromEntries(axes.map((axis) => [axis.name, schemaOf((label) => variantOf(axis, label).label)])),
    requires: byPort(({ cell }) => cell),
    calls: ({ specs }: { specs: Labels }) => byPort(({ specsFor }) => specsFor(specs)),
  }
}

async function load(inputs: Sources, deps: Record<string, Result>): Promise<Ports> {
  const ports: Record<string, unknown> = {}
  for (const [port, { contribution }] of inputs) ports[port] = await deps[port]!.get(contribution)
  return ports
}

function variantOf({ name, variants }: Step, label: unknown): Variant {
  const found = variants.find((variant) => variant.label === label)
  if (found) return found
  const labels = variants.map((variant) => variant.label)
  const hint = suggest(String(label), labels, "Its variants")
  throw new FurtherError("usage", { message: `step "${name}" has no variant "${label}"`, hint })
}

function combinations(axes: readonly Step[]): Labels[] {
  return axes.reduce<Labels[]>(
    (prefixes, { name, variants }) =>
      prefixes.flatMap((prefix) => variants.map(({ label }) => ({ ...prefix, [name]: label }))),
    [{}],
  )
}
