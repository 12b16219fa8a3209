import { readFreshness, readIncrements } from "@further/cell/internal"
import { asKind, type Cases, type Problem, suggest } from "@further/params/internal"
import type { Axes, Unvalued } from "./axes.ts"
import { type Binding, identify, RANK, type Source } from "./bindings.ts"
import { blanketSlot } from "./blanket-freshness.ts"
import type { DefinitionGraph } from "./definition-graph.ts"
import { nameAtCall, type Target } from "./names.ts"
import type { Environment, Instructions, Settings } from "./request.ts"
import type { Topology } from "./topology.ts"

const RANK_AT_CALL = { own: RANK.callRoot, cell: RANK.callCell, scope: RANK.callScope, address: RANK.addressFromCall }

/** Turns the settings of a call into bindings. */
export class SettingBinder {
  /** The values from the call, each of which must reach some instance. */
  readonly sources: Source[] = []

  constructor(
    private readonly definition: DefinitionGraph,
    private readonly topology: Topology,
    private readonly environment: Environment,
    private readonly axes: Axes,
    private readonly problems: Problem[],
  ) {}

  bind(layers: readonly Settings[]): Binding[] {
    const bound = new Map<string, { binding: Binding; layer: Settings }>()
    for (const layer of layers) {
      const bindings = [
        ...layer.values.flatMap((values) => this.bindValues(values ?? {}, layer)),
        ...this.bindInstructions("freshness", layer.freshness, layer),
        ...this.bindInstructions("increments", layer.increments, layer),
      ]
      for (const binding of bindings) {
        const place = `${binding.slot} ${binding.path} ${binding.rank}`
        const earlier = bound.get(place)
        if (earlier?.layer === layer && binding.source.name !== undefined) {
          const message = `"${earlier.binding.source.name}" and "${binding.source.name}" set the same spec (from ${layer.origin})`
          this.problems.push({ message, hint: "give it once" })
        }
        this.axes.unlabel(earlier?.binding.column)
        bound.set(place, { binding, layer })
      }
    }
    const bindings = Array.from(bound.values(), ({ binding }) => binding)
    this.sources.push(...bindings.map(({ source }) => source).filter(({ name }) => name !== undefined))
    return bindings
  }

  private bindValues(values: object, layer: Settings): Binding[] {
    const kind = asKind(values)
    if (kind?.kind === "cases") return this.bindCases(kind, layer)
    return Object.entries(values).flatMap(([written, value]) => {
      const binding = value === undefined ? undefined : this.place(written, layer)
      return binding ? [this.axes.valued({ ...binding, value }, written)] : []
    })
  }

  private bindCases({ rows, shared }: Cases, layer: Settings): Binding[] {
    const axis = this.axes.add(rows.length)
    const columns = [...new Set(rows.flatMap(Object.keys))].flatMap((written) => {
      const binding = this.place(written, layer)
      const values = rows.map((row) => row[written])
      return binding ? [this.axes.onAxis(binding, axis, written, values)] : []
    })
    const opts = columns.filter(({ source }) => source.spec === undefined)
    if (opts.length < columns.length) for (const { column } of opts) this.axes.unlabel(column)
    return [...columns, ...this.bindValues(shared as object, layer)]
  }

  private place(written: string, { origin, standing }: Settings): Unvalued | undefined {
    const target: Target | Problem = nameAtCall(this.topology, written, origin)
    if ("message" in target) {
      if (!standing || !this.existsElsewhere(written)) this.problems.push(target)
      return undefined
    }
    const instructs = target.parameter.role === "instruction" && target.reach === "cell"
    const rank = instructs ? RANK.instructCell : RANK_AT_CALL[target.reach]
    const spec = target.parameter.role === "opt" ? undefined : { name: written, schema: target.parameter.schema }
    return {
      slot: target.slot,
      path: target.path,
      rank,
      source: { origin, spec, name: standing ? undefined : written },
    }
  }

  /** Whether the name could mean something under another root. */
  private existsElsewhere(written: string): boolean {
    const [start] = written.split("/")
    const { root } = this.topology
    return this.definition.cells.some((cell) => {
      if (written.includes("/")) return cell !== root && (start === cell.name || start === cell.cell.name)
      const own = [...cell.parameters.keys()].map((name) => `${cell.name}.${name}`)
      const scoped = [...cell.project.parameters.keys()].map((name) => `${cell.project.name}.${name}`)
      return [...own, ...scoped].some((full) => `.${full}`.endsWith(`.${written.replace(/^session\./, "")}`))
    })
  }

  private bindInstructions(
    name: string,
    given: Instructions<unknown> | undefined,
    { origin, standing }: Settings,
  ): Binding[] {
    if (given === undefined) return []
    const { topology } = this
    const inReach = standing ? this.definition.cells : topology.beneath(topology.root)
    const takers = inReach.filter((cell) => cell.parameters.get(name)?.role === "instruction")
    const what = name === "freshness" ? "resource" : "incrementing cell"
    const byOwner = typeof given === "object" && given !== null && !asKind(given) ? given : { "*": given }
    return Object.entries(byOwner).flatMap(([owner, value]) => {
      const named = takers.filter((cell) => owner === cell.name || owner === cell.cell.name)
      const cells = named.length > 0 ? named : takers.filter((cell) => owner === "*" || owner === cell.project.name)
      const isBlanket =
        name === "freshness" && named.length === 0 && inReach.some(({ project }) => project.name === owner)
      // A script may pin its freshness without knowing whether this root, or that project, reads any data.
      if (cells.length === 0 && !isBlanket && (owner !== "*" || (name === "increments" && !standing))) {
        const message = `no ${what} ${owner === "*" ? "" : `named "${owner}" `}is beneath ${topology.root.label} (${name} from ${origin})`
        this.problems.push({
          message,
          hint: suggest(
            owner,
            takers.map((cell) => cell.cell.name),
            `The ${what}s`,
          ),
        })
      }
      const rank = named.length > 0 ? RANK.instructCell : owner === "*" ? RANK.instructAll : RANK.instructProject
      // Read here, since there may be no cell to refuse it.
      if (!asKind(value)) (name === "freshness" ? readFreshness : readIncrements)(value)
      const valueId = identify(value, this.environment.codecs)
      const slots = [
        ...cells.map((cell) => cell.parameters.get(name)!.slot),
        ...(isBlanket ? [blanketSlot(owner)] : []),
      ]
      return slots.map((slot) => ({ slot, rank, value, valueId, source: { origin } }))
    })
  }
}
