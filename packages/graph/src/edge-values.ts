import { asKind, encode, FurtherError, messageOf, seededRandom, validate } from "@further/params/internal"
import { type AbstractGraph, type AbstractNode, offersFor } from "./abstract-graph.ts"
import { type Axis, type Binding, identify, RANK } from "./bindings.ts"
import { combinations, sizeOf, type Values } from "./edge-call.ts"
import type { Combination, EdgeSite, Trail } from "./instance.ts"
import { nameOnEdge, type Target } from "./names.ts"
import type { CellNode } from "./nodes.ts"
import { isAxis, type ValueResolver } from "./values.ts"

const NONE: readonly never[] = []

/** Turns what an edge says into values for its callee, and bindings for the cells beneath. */
export class EdgeValues {
  private readonly targets = new Map<CellNode, Map<string, Target>>()

  constructor(
    private readonly graph: AbstractGraph,
    private readonly values: ValueResolver,
  ) {}

  /** The callee's node, with the caller's project specs translated into the called project's. */
  translated(caller: AbstractNode, alias: string, trail: Trail): AbstractNode | Axis {
    const { graph } = this
    const node = graph.child(caller, alias)
    const [home, called] = [caller.cell.project, node.cell.project]
    const translate = home.calls.get(called.name)?.translate
    if (!translate) return node
    const added: Binding[] = []
    for (const [name, translation] of Object.entries(translate)) {
      const { from, map = (value: unknown) => value } =
        typeof translation === "string" ? { from: translation } : translation
      const slot = called.parameters.get(name)?.slot
      if (slot === undefined || !graph.topology.reaches(node.cell, slot)) continue
      const parameter = home.parameters.get(from)!
      const [binding] = offersFor(caller.bindings, parameter)
      // With no value and no default there is nothing to translate, and the called project's own default stands.
      if (!binding && validate(parameter.schema, undefined).issue !== undefined) continue
      const source = this.values.bound(caller.cell, parameter, binding, trail)
      if (isAxis(source)) return source
      if (source?.value === undefined) continue
      const origin = `the translation of ${home.name}.${from}`
      const value = usersCode(origin, () => map(source.value as never))
      added.push({
        slot,
        rank: RANK.inherited,
        value,
        valueId: identify(value, graph.environment.codecs),
        source: { origin },
      })
    }
    return graph.extend(node, added)
  }

  /** What a name on the edge means. A replacement ignores names that only the cell it replaces has. */
  target({ caller, alias, node }: EdgeSite, name: string): Target | undefined {
    const known = this.targets.get(node.cell) ?? this.targets.getOrInsert(node.cell, new Map())
    const found = known.get(name)
    if (found) return found
    const target = nameOnEdge(this.graph.topology, node.cell, name, `the \`calls\` of ${caller.cell.label}`)
    if (!("message" in target)) return known.getOrInsert(name, target)
    const declared = caller.cell.requires.get(alias)!
    if (declared !== node.cell && (declared.parameters.has(name) || name.includes("."))) return undefined
    throw new FurtherError("definition", target)
  }

  /** Whether an address from further up decides this name whatever the edge says. */
  private overridden(site: EdgeSite): (name: string) => boolean {
    return (name) => {
      const target = site.node.bindings.length === 0 ? undefined : this.target(site, name)
      const path = `${target?.path ?? ""}`
      return site.node.bindings.some(
        (binding) =>
          binding.rank > RANK.edge && binding.slot === target?.slot && (!binding.path || `${binding.path}` === path),
      )
    }
  }

  size(site: EdgeSite): number {
    return sizeOf(site.call, this.overridden(site))
  }

  /** Each combination of the edge's values, with `supplied` in place of `dyn`s and queries. */
  *combinations(site: EdgeSite, supplied?: Values): Generator<Combination> {
    const spread = site.call.many ? this.spreadNames(site) : NONE
    for (const row of combinations(site.call, this.overridden(site))) {
      if (supplied) Object.assign(row, supplied)
      if (site.call.iterates || site.call.draws) this.unwrap(site, row)
      yield this.split(site, row, spread, RANK.edge)
    }
  }

  /** The combination with a transformer's contributions in place of its values. */
  transformed(site: EdgeSite, combination: Combination, outputs: Values): Combination {
    const { bindings } = this.split(site, outputs, NONE, RANK.transformed)
    return { ...combination, bindings: [...combination.bindings, ...bindings] }
  }

  private spreadNames({ call }: EdgeSite): string[] {
    const varied = (value: unknown) => call.rows.length > 1 || ["vary", "query"].includes(asKind(value)?.kind ?? "")
    return [...new Set(call.rows.flatMap((row) => Object.keys(row).filter((name) => varied(row[name]))))]
  }

  private unwrap({ caller, callerSpecs, alias }: EdgeSite, row: Record<string, unknown>): void {
    let drawn: string[] | undefined
    for (const name in row) {
      const marker = asKind(row[name])
      if (marker?.kind === "iter") row[name] = marker.value
      else if (marker?.kind === "rand") drawn = [...(drawn ?? []), name]
    }
    if (!drawn) return
    // The edge's address is its caller and alias, not a path, so both arms of a diamond see one draw.
    const { seed, codecs } = this.graph.environment
    const specs = Object.keys(row).filter(
      (name) => !drawn.includes(name) && this.graph.child(caller, alias).cell.parameters.get(name)?.role !== "opt",
    )
    const others = specs.sort().map((name) => [name, identify(row[name], codecs)])
    for (const name of drawn) {
      const random = seededRandom(JSON.stringify([seed, caller.cell.name, callerSpecs, alias, name, others]))
      const { draw } = row[name] as { draw: (random: () => number) => unknown }
      row[name] = usersCode(`rand() for "${name}"`, () => draw(random))
    }
  }

  private split(site: EdgeSite, row: Values, spread: readonly string[], rank: number): Combination {
    const given: Record<string, unknown> = {}
    let bindings: readonly Binding[] = NONE
    let label: readonly string[] = NONE
    const { codecs } = this.graph.environment
    for (const name in row) {
      const value = row[name]
      const target = this.target(site, name)
      if (!target || value === undefined) continue
      const own = site.node.cell.parameters.has(name)
      if (own) given[name] = value
      if (own && rank === RANK.edge && (target.reach === "own" || site.node.cell.requires.size === 0)) continue

      const source = { origin: rank === RANK.edge ? `the \`calls\` of ${site.caller.cell.label}` : "a transformer" }
      const here = target.reach === "own" || target.reach === "scope"
      const place = here ? { path: NONE, rank } : { path: target.path, rank: Math.max(rank, RANK.addressFromCell) }
      bindings = [...bindings, { slot: target.slot, ...place, value, valueId: identify(value, codecs), source }]
      if (own || !spread.includes(name) || target.parameter.role === "opt") continue
      const short = name.slice(name.lastIndexOf(".") + 1)
      const ambiguous = spread.some((other) => other !== name && `.${other}`.endsWith(`.${short}`))
      label = [...label, `${JSON.stringify(ambiguous ? name : short)}:${encode(value, { codecs, what: `"${name}"` })}`]
    }
    return { given, bindings, label }
  }
}

/** Runs a user's function while planning, and turns what it throws into one of our errors. */
export function usersCode<Value>(what: string, run: () => Value): Value {
  try {
    return run()
  } catch (thrown) {
    if (thrown instanceof FurtherError) throw thrown
    const place = (thrown as Error | undefined)?.stack?.split("\n").find((line) => /^\s+at .*:\d+/.test(line))
    throw new FurtherError(
      "definition",
      { message: `${what} threw: ${messageOf(thrown)}`, hint: place?.trim() },
      { cause: thrown },
    )
  }
}
