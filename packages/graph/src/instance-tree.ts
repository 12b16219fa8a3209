import { FurtherError, suggest, validate } from "@further/params/internal"
import type { AbstractGraph } from "./abstract-graph.ts"
import type { Values } from "./edge-call.ts"
import { drive, Expander } from "./expander.ts"
import { type Branch, inDeclaredOrder, textOnAxis } from "./gathering.ts"
import type { Combination, Instance, LateEdge, Targets } from "./instance.ts"
import { isAxis, winnerOf } from "./values.ts"

/** One result of a call. */
export interface Root {
  readonly instance: Instance
  /** Canonical JSON of each axis's value, in declared order. */
  readonly axes: string
}

/** Stage three: the distinct instances of one call. It grows while running, as late edges get their values. */
export class InstanceTree {
  /** One for each combination of the axes that reach the root. */
  readonly roots: readonly Root[]
  private readonly expander: Expander

  /** Throws one error that lists all that is wrong. */
  constructor(readonly graph: AbstractGraph) {
    this.expander = new Expander(graph)
    const { problems } = this.expander
    for (const problem of graph.problems) problems.add(problem)
    const trail = { step: graph.root.cell.cell.name, above: undefined }
    const found: Branch[] = []
    drive(
      this.expander.branches(
        () => ({ node: graph.root, given: {}, trail }),
        trail,
        () => true,
        found,
      ),
    )
    problems.raise()

    // An empty sweep reaches nothing, through no fault of any other value.
    for (const { name, origin, used, shadow } of found.length > 0 ? graph.sources : []) {
      if (used) continue
      problems.add({
        message: `"${name}" reaches no instance (from ${origin})`,
        hint: shadow
          ? `it is shadowed by ${shadow.by}; to override that, use the address ${shadow.address}`
          : "no cell in this call takes it: those that could are skipped, replaced or not called",
      })
    }
    problems.raise()
    this.roots = inDeclaredOrder(found, graph.axes).map(({ instance, assignment }) => ({
      instance: instance!,
      axes: this.axesAt(assignment),
    }))
    this.expander.table.trim()
  }

  /** Dependencies before their callers. An instance's id is its index. */
  get instances(): readonly Instance[] {
    return this.expander.table.instances
  }

  /** The combinations of a late edge, for each set of values that `make` or its queries supplied. */
  combinations(edge: LateEdge, supplied: readonly Values[]): Combination[] {
    const { edges, budget } = this.expander
    const { dynamic } = edge.call
    for (const values of dynamic.length > 0 ? supplied : []) {
      const wrong =
        Object.keys(values).find((name) => !dynamic.includes(name)) ?? dynamic.find((name) => !(name in values))
      if (wrong === undefined) continue
      const fault =
        wrong in values ? `was given "${wrong}", which \`calls\` does not mark dyn()` : `needs a value for "${wrong}"`
      throw new FurtherError("usage", {
        message: `deps.${edge.alias} ${fault}`,
        hint: suggest(wrong in values ? wrong : "", dynamic, "It takes"),
      })
    }
    budget.expect(edges.size(edge) * supplied.length, edge.trail)
    return supplied.flatMap((values) => [...edges.combinations(edge, values)])
  }

  /** The instance of the edge's transformer for one combination. It gets the values that the callee would have had. */
  transformerOf(edge: LateEdge, { given, bindings }: Combination): Instance {
    const { graph, expander } = this
    expander.reset(edge.assignment)
    const node = graph.beside(edge.caller, edge.node.transformer!)
    const passed: Record<string, unknown> = {}
    for (const offer of graph.extend(edge.node, bindings).offers) {
      const { name, schema } = offer.parameter
      if (!node.cell.parameters.has(name)) continue
      const winner = winnerOf(offer.bindings, Object.hasOwn(given, name))
      const raw = this.settled(winner ? expander.values.raw(winner) : { value: given[name] }, edge)
      const fallback = validate(schema, undefined)
      const value = raw.value === undefined && fallback.issue === undefined ? fallback.value : raw.value
      if (value !== undefined) passed[name] = value
    }
    const found: Branch[] = []
    const needed = drive(
      expander.branches(
        () => ({ node, given: passed, trail: edge.trail }),
        edge.trail,
        () => false,
        found,
      ),
    )
    return this.settled(needed ?? found[0]!.instance, edge)
  }

  /** The combination with a transformer's contributions in place of its values. */
  transformed(edge: LateEdge, combination: Combination, outputs: Values): Combination {
    return this.expander.edges.transformed(edge, combination, outputs)
  }

  /** The instances that a late edge leads to. */
  targets(edge: LateEdge, combinations: readonly Combination[]): Targets {
    this.expander.reset(edge.assignment)
    return this.settled(drive(this.expander.targets(edge, combinations, combinations.length)), edge)
  }

  /** Where each spec and opt of an instance came from, by the path that reached it first. */
  originsOf({ node, onEdge: given }: Instance): Record<string, string> {
    const origins = node.offers.map(({ parameter: { name }, bindings }) => {
      const onEdge = given.includes(name)
      return [name, winnerOf(bindings, onEdge)?.source.origin ?? (onEdge ? "its caller's `calls`" : "its default")]
    })
    return Object.fromEntries(origins)
  }

  private settled<Found>(found: Found, edge: LateEdge): Exclude<Found, undefined | { columns: unknown }> {
    this.expander.problems.raise()
    if (found !== undefined && !isAxis(found)) return found as never
    const message = isAxis(found)
      ? `the axis ${found.columns[0]?.written} turned up beneath deps.${edge.alias} only while running`
      : `deps.${edge.alias} leads to an instance whose specs were refused`
    throw new FurtherError("usage", {
      message,
      hint: isAxis(found) ? "vary it at the call, or gather it beneath the edge" : undefined,
    })
  }

  private axesAt(assignment: readonly number[]): string {
    const fields = this.graph.axes.flatMap(({ index, columns }) => {
      const row = assignment[index]
      return row === undefined
        ? []
        : columns.map(
            (column) => `${JSON.stringify(column.name)}:${textOnAxis(column, row, this.graph.environment.codecs)}`,
          )
    })
    return `{${fields.join(",")}}`
  }
}
