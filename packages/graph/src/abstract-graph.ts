import { isCell } from "@further/cell/internal"
import { asKind, FurtherError, type Problem, type Schema } from "@further/params/internal"
import { Axes } from "./axes.ts"
import {
  type Axis,
  assignmentSlot,
  type Binding,
  bindingId,
  frameworkSlot,
  isScopeSlot,
  RANK,
  type Source,
  TRANSFORMER_SLOT,
} from "./bindings.ts"
import { BlanketFreshness, isBlanketSlot } from "./blanket-freshness.ts"
import type { DefinitionGraph } from "./definition-graph.ts"
import type * as Inits from "./init-binder.ts"
import { aliasesFromRoot, follow } from "./names.ts"
import type { CellNode, Parameter } from "./nodes.ts"
import type { Environment, Request } from "./request.ts"
import { SettingBinder } from "./setting-binder.ts"
import { Topology } from "./topology.ts"

/** A cell under the values that reach it by some path. Paths that bring the same values share one node. */
export interface AbstractNode {
  readonly id: number
  readonly cell: CellNode
  /** Only those that can matter to this cell or one beneath it. */
  readonly bindings: readonly Binding[]
  /** For each parameter, the bindings that apply here, strongest first. */
  readonly offers: readonly { readonly parameter: Parameter; readonly bindings: readonly Binding[] }[]
  /** The cell that reshapes the parameters on the edge to this node. */
  readonly transformer: CellNode | undefined
  readonly children: Map<string, AbstractNode>
}

/** The bindings that apply to a parameter at their node, strongest first. */
export function offersFor(bindings: readonly Binding[], { slot, scopeSlot }: Parameter): Binding[] {
  const applying = bindings.filter(
    (binding) => !binding.path?.length && (binding.slot === slot || binding.slot === scopeSlot),
  )
  return applying.sort((a, b) => b.rank - a.rank)
}

/**
 * Stage two: the cells of one call, with each setting bound to where it applies and no `calls` run yet. Nodes are made
 * as they are visited, since a recursive unit has no end until its specs are known.
 */
export class AbstractGraph {
  readonly root: AbstractNode
  readonly topology: Topology
  /** In the order they were declared. */
  readonly axes: readonly Axis[]
  /** The values from the call, each of which must reach some instance. */
  readonly sources: readonly Source[]
  /** What is wrong with the call's settings. The Instance Tree reports it, along with what it finds itself. */
  readonly problems: readonly Problem[]
  /** Most calls use no init, so what reads them is loaded by the first that does. */
  private readonly inits: () => Inits.InitBinder
  private readonly blankets: BlanketFreshness
  private readonly initBindings: readonly Binding[]
  private readonly nodes = new Map<string, AbstractNode>()

  constructor(
    readonly definition: DefinitionGraph,
    request: Request,
    readonly environment: Environment,
  ) {
    const replacements = new Map<CellNode, CellNode>()
    for (const [name, { cell, storedAs }] of Object.entries(request.replace ?? {})) {
      const replaced = definition.find(name)
      replacements.set(replaced, definition.adopt(cell, replaced.project, storedAs))
    }
    const root = definition.find(request.root)
    this.topology = new Topology(replacements.get(root) ?? root, replacements)
    this.blankets = new BlanketFreshness(this.topology, environment)
    const transformers = Object.entries(request.transform ?? {}).flatMap((entry) => this.bindTransformer(...entry))

    const axes = new Axes(environment.codecs)
    const problems: Problem[] = []
    const binder = new SettingBinder(definition, this.topology, environment, axes, problems)
    const settings = binder.bind(request.settings ?? [])
    let inits: Inits.InitBinder | undefined
    this.inits = () => {
      inits ??= new (require("./init-binder.ts") as typeof Inits).InitBinder(
        this.topology,
        environment,
        axes,
        problems,
        settings,
      )
      return inits
    }
    this.initBindings = request.inits?.length ? this.inits().bindChosen(request.inits) : []
    this.root = this.node(this.topology.root, [...settings, ...this.initBindings, ...transformers])
    this.axes = axes.all
    this.sources = binder.sources
    this.problems = problems
  }

  /** A value that the chosen inits give under `frameworkOpts`. */
  frameworkOpt(name: string): unknown {
    return this.initBindings.find(({ slot }) => slot === frameworkSlot(name))?.value
  }

  /** The specs set at the call, each with a value or with the values of its axis. Opts are left out. */
  specsGiven(): { name: string; schema: Schema; value: unknown; values: readonly unknown[] | undefined }[] {
    return this.root.bindings.flatMap(({ source, value, column }) =>
      source.spec === undefined ? [] : { ...source.spec, value, values: column?.values },
    )
  }

  /** The node that an alias leads to, before the edge's own values are added. */
  child(caller: AbstractNode, alias: string): AbstractNode {
    let child = caller.children.get(alias)
    if (!child) {
      const callee = this.topology.callee(caller.cell, alias)!
      const passing = this.blankets.crossing(caller.cell.project, callee, descend(caller.bindings, alias))
      child = this.node(callee, this.routed(caller, callee, passing))
      caller.children.set(alias, child)
    }
    return child
  }

  /** The node of a transformer on one of the caller's edges. */
  beside(caller: AbstractNode, transformer: CellNode): AbstractNode {
    const passing = descend(caller.bindings, undefined)
    return this.node(transformer, this.blankets.crossing(caller.cell.project, transformer, passing))
  }

  /** The node with more bindings. One for an inherited value takes over; of two addresses, the outer stays. */
  extend(node: AbstractNode, added: readonly Binding[]): AbstractNode {
    if (added.length === 0) return node
    const same = (a: Binding) => (b: Binding) => a.slot === b.slot && a.rank === b.rank && `${a.path}` === `${b.path}`
    const kept = node.bindings.filter((old) => old.rank !== RANK.inherited || !added.some(same(old)))
    return this.node(node.cell, [...kept, ...added.filter((fresh) => !kept.some(same(fresh)))])
  }

  private node(cell: CellNode, arriving: readonly Binding[]): AbstractNode {
    const matters = (slot: string) =>
      isBlanketSlot(slot) ? this.blankets.resourcesBeneath(cell).length > 0 : this.topology.reaches(cell, slot)
    const bindings = arriving.filter(({ path, slot }) => path !== undefined || matters(slot))
    // Two addresses may bring the same value, and each must be seen to arrive.
    const ids = bindings.map((binding) => `${bindingId(binding)} ${binding.source.name}`)
    return this.nodes.getOrInsertComputed(`${cell.id}\n${ids.sort().join("\n")}`, () => ({
      id: this.nodes.size,
      cell,
      bindings,
      offers: Array.from(cell.parameters.values(), (parameter) => ({
        parameter,
        bindings: offersFor(bindings, parameter),
      })),
      transformer: bindings.find(({ slot, path }) => slot === TRANSFORMER_SLOT && path?.length === 0)?.value as
        | CellNode
        | undefined,
      children: new Map(),
    }))
  }

  /** Swaps the called project's init for the one assigned to this calling cell. */
  private routed(caller: AbstractNode, callee: CellNode, bindings: Binding[]): Binding[] {
    const called = callee.project
    const call = caller.cell.project.calls.get(called.name)
    if (!call) return bindings
    const slot = assignmentSlot(caller.cell.name, called.name)
    const assigned =
      caller.bindings.find((binding) => binding.slot === slot)?.value ?? call.inits?.[caller.cell.cell.name]
    if (assigned === undefined) return bindings
    const labels = [assigned].flat().map((label) => {
      const kind = asKind(label)
      return kind?.kind === "text" ? kind.text : `${label}`
    })
    return [...bindings.filter(({ regime }) => regime !== called.name), ...this.inits().regime(called, labels)]
  }

  private bindTransformer(address: string, target: Parameters<DefinitionGraph["find"]>[0]): Binding[] {
    const { topology, definition } = this
    const origin = "the call's transformers"
    const path = aliasesFromRoot(topology.root, address, origin)
    if ("message" in path) throw new FurtherError("usage", path)
    const callee = follow(topology, topology.root, path, origin)
    if ("message" in callee) throw new FurtherError("usage", callee)
    if (path.length === 0) {
      throw new FurtherError("usage", {
        message: `"${address}" names no edge (from ${origin})`,
        hint: `add an alias: ${address}/<alias>`,
      })
    }
    const caller = follow(topology, topology.root, path.slice(0, -1), origin) as CellNode
    const transformer = isCell(target) ? definition.adopt(target, caller.project) : definition.find(target)
    topology.addTransformer(caller, transformer)
    return [
      {
        slot: TRANSFORMER_SLOT,
        path,
        rank: RANK.transformed,
        value: transformer,
        valueId: transformer.label,
        source: { origin },
      },
    ]
  }
}

/** The bindings that go on past a cell. A scoped value addressed to it becomes the scope's value beneath it. */
function descend(bindings: readonly Binding[], alias: string | undefined): Binding[] {
  const arrived = bindings
    .filter(({ path, slot }) => path?.length === 0 && isScopeSlot(slot))
    .sort((a, b) => a.rank - b.rank)
  const inherited = new Map(
    arrived.map((binding) => [binding.slot, { ...binding, path: undefined, rank: RANK.inherited }]),
  )
  const passing = bindings.flatMap((binding) => {
    const { path, rank, slot } = binding
    if (path === undefined) return rank === RANK.inherited && inherited.has(slot) ? [] : [binding]
    return path.length > 0 && path[0] === alias ? [{ ...binding, path: path.slice(1) }] : []
  })
  return [...passing, ...inherited.values()]
}
