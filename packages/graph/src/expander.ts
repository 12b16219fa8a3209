import { decode, encode, FurtherError, showInstance, suggest } from "@further/params/internal"
import type { AbstractGraph, AbstractNode } from "./abstract-graph.ts"
import type { Axis } from "./bindings.ts"
import { Budget, LimitReached } from "./budget.ts"
import { CYCLE_HINT, showPath } from "./cycles.ts"
import { readEdgeCall, type Values } from "./edge-call.ts"
import { EdgeValues, usersCode } from "./edge-values.ts"
import { type Branch, type Gathered, gatheredAt, gatherLabel, inDeclaredOrder } from "./gathering.ts"
import type { Arrival, Combination, Edge, EdgeSite, Instance, Targets, Trail } from "./instance.ts"
import { InstanceTable } from "./instance-table.ts"
import { lateEdge } from "./late-edge.ts"
import type { CellNode } from "./nodes.ts"
import { Problems } from "./problems.ts"
import { AxisState, isAxis, type Resolved, ValueResolver } from "./values.ts"

/**
 * An instance; or an axis, which the nearest `gather` of it or the root must give a value before trying again; or
 * `undefined` once a problem has been noted. Axes are found by need, so a cell that none reaches is expanded once.
 */
type Outcome = Instance | Axis | undefined

/** Work that yields the work it waits for. `drive` keeps the stack, so that a graph may be of any depth. */
type Work<Result> = Generator<Work<Outcome>, Result, Outcome>

export function drive<Result>(work: Work<Result>): Result {
  const stack: Work<unknown>[] = [work]
  let answer: unknown
  while (stack.length > 0) {
    const step = stack.at(-1)!.next(answer as Outcome)
    if (step.done) stack.pop()
    else stack.push(step.value)
    answer = step.done ? step.value : undefined
  }
  return answer as Result
}

const isWork = (started: Outcome | Work<Outcome>): started is Work<Outcome> =>
  started !== undefined && "next" in started

const NO_EDGES: readonly Edge[] = []

/** Runs each cell's `calls` to turn abstract nodes into instances. */
export class Expander {
  readonly problems: Problems = new Problems()
  readonly axes: AxisState = new AxisState()
  readonly values: ValueResolver
  readonly edges: EdgeValues
  readonly budget: Budget
  readonly table: InstanceTable
  /** The cells being expanded, root first, and for each cell the `iter` edges that were above its latest entry. */
  private stack: { cell: CellNode; specs: string | undefined }[] = []
  private readonly entered = new Map<CellNode, number | undefined>()
  private iterations = 0

  constructor(private readonly graph: AbstractGraph) {
    this.values = new ValueResolver(graph.environment, this.axes, this.problems)
    this.edges = new EdgeValues(graph, this.values)
    this.budget = new Budget(graph.environment.limits.instances)
    this.table = new InstanceTable(this.budget, graph.environment.codecs)
  }

  /** Starts anew from a late edge, even if the last expansion was cut short. */
  reset(assignment: readonly number[]): void {
    this.axes.assignment = assignment.slice()
    if (this.stack.length === 0) return
    this.stack = []
    this.entered.clear()
    this.iterations = 0
    this.table.abandon()
  }

  /** Expands once for each combination of values that is needed of those axes for which `splits` holds. */
  *branches(
    reach: () => Arrival | Axis,
    trail: Trail,
    splits: (axis: Axis) => boolean,
    found: Branch[],
    above = 1,
  ): Work<Axis | undefined> {
    const { assignment } = this.axes
    const arrival = reach()
    const started = isAxis(arrival) ? arrival : this.start(arrival)
    const outcome = isWork(started) ? yield started : started
    if (!isAxis(outcome)) return void found.push({ instance: outcome, assignment: assignment.slice() })
    if (!splits(outcome)) return outcome
    this.budget.expect(above * outcome.size, trail)
    const counted = this.budget.sweep(outcome.size, trail)
    let needed: Axis | undefined
    for (let row = 0; row < outcome.size && !needed; row++) {
      assignment[outcome.index] = row
      needed = yield* this.branches(reach, trail, splits, found, above * outcome.size)
      counted()
    }
    delete assignment[outcome.index]
    return needed
  }

  /** The instances of some combinations of an edge. */
  *targets(site: EdgeSite, combinations: Iterable<Combination>, size: number): Work<Targets | Axis | undefined> {
    const { graph } = this
    const gathered = site.call.gathers.length > 0 ? gatheredAt(graph, site) : undefined
    const counted = this.budget.sweep(size, site.trail)
    const instances: (Instance | undefined)[] = []
    const labels: string[] = []
    const add = (instance: Instance | undefined, label: readonly string[]) => {
      if (label.length > 0) labels[instances.length] = `{${label.toSorted().join(",")}}`
      instances.push(instance)
    }
    for (const combination of combinations) {
      const { given, bindings, label } = combination
      if (gathered) {
        const found = yield* this.gather(site, combination, gathered)
        if (isAxis(found)) return found
        for (const { instance, assignment } of found) {
          add(
            instance,
            instance ? [...label, ...gatherLabel(gathered, assignment, instance, graph.environment.codecs)] : label,
          )
        }
      } else {
        const started = this.start({ node: graph.extend(site.node, bindings), given, trail: site.trail })
        const outcome = isWork(started) ? yield started : started
        if (isAxis(outcome)) return outcome
        add(outcome, label)
      }
      counted()
    }
    if (instances.includes(undefined)) return undefined
    return {
      instances: instances as Instance[],
      labels: labels.length > 0 ? Array.from(instances, (_, i) => labels[i] ?? "{}") : undefined,
    }
  }

  /** Beneath a `gather` its axes start without a value, and the caller does not count as having read them. */
  private *gather(
    site: EdgeSite,
    { given, bindings }: Combination,
    gathered: readonly Gathered[],
  ): Work<Branch[] | Axis> {
    const { graph, axes } = this
    const { caller, alias, trail } = site
    const own = gathered.flatMap(({ column }) => column?.axis ?? [])
    // A translation may read a gathered axis, so it is made anew for each value.
    const reach = (): Arrival | Axis => {
      const node = this.edges.translated(caller, alias, trail)
      return isAxis(node) ? node : { node: graph.extend(node, bindings), given, trail }
    }
    const [outer, reads, found] = [axes.assignment, axes.reads, [] as Branch[]]
    axes.assignment = outer.slice()
    for (const { index } of own) delete axes.assignment[index]
    try {
      return (
        (yield* this.branches(reach, trail, (axis) => own.includes(axis), found)) ?? inDeclaredOrder(found, graph.axes)
      )
    } finally {
      axes.assignment = outer
      axes.reads = reads | own.reduce((mask, { index }) => mask & ~(1 << index), axes.reads)
    }
  }

  /** One whose edges are known is done on the spot, as most instances of a large sweep are. */
  start(arrival: Arrival): Outcome | Work<Outcome> {
    const resolved = this.values.resolve(arrival)
    if (isAxis(resolved)) return resolved
    const { node } = arrival
    const { requires, cell } = node.cell
    const edges =
      requires.size === 0 ? NO_EDGES : cell.calls ? undefined : this.table.edgesOf(node).find(this.axes)?.found
    if (!edges) return this.expand(arrival, resolved)
    return resolved.specs === undefined ? undefined : this.table.intern(arrival, resolved, edges)
  }

  private *expand(arrival: Arrival, resolved: Resolved): Work<Outcome> {
    const { cell } = arrival.node
    const expansions = this.table.expansionsOf(arrival.node, resolved)
    const known = expansions.find(this.axes)
    if (known) return known.found
    if (this.closesCycle(arrival, resolved, expansions.open)) return undefined

    const [reads, entry] = [this.axes.reads, this.entered.get(cell)]
    this.axes.reads = 0
    this.entered.set(cell, this.iterations)
    this.stack.push({ cell, specs: resolved.specs })
    expansions.open = true
    const edges = yield* this.edgesOf(arrival, resolved)
    expansions.open = false
    this.stack.pop()
    this.entered.set(cell, entry)

    const outcome = Array.isArray(edges) ? this.table.intern(arrival, resolved, edges) : edges
    if (!isAxis(outcome)) expansions.remember(outcome, this.axes)
    if (Array.isArray(edges) && !cell.cell.calls && !edges.some(({ late }) => late))
      this.table.edgesOf(arrival.node).remember(edges, this.axes)
    this.axes.reads |= reads
    return outcome
  }

  private closesCycle({ node: { cell }, trail }: Arrival, { specs }: Resolved, repeats: boolean): boolean {
    const { iterations } = this.graph.environment.limits
    if (this.iterations > iterations) {
      throw new LimitReached("definition", {
        message: `the iter() cycle through ${cell.label} has not ended after ${iterations.toLocaleString("en-US")} rounds`,
        hint: "end it with `skip` in `calls`, or raise `limits.iterations` in the config",
      })
    }
    const unmarked = this.entered.get(cell) === this.iterations
    if (!unmarked && !repeats) return false
    const start = this.stack.findLastIndex((frame) => frame.cell === cell && (unmarked || frame.specs === specs))
    const steps = [...this.stack.slice(start), { cell, specs }]
    const cycle = showPath(
      steps.map((step) => (unmarked ? step.cell.label : showInstance(step.cell.label, step.specs ?? "{}"))),
    )
    const hint = unmarked ? CYCLE_HINT : "give iter() a value that moves toward the `skip` that ends the loop"
    this.problems.caught(new FurtherError("definition", { message: `cells form a cycle: ${cycle}`, hint }), trail)
    return true
  }

  private *edgesOf({ node, trail }: Arrival, { specs, opts }: Resolved): Work<Edge[] | Axis | undefined> {
    let calls: Values
    try {
      // Without its specs a cell's `calls` cannot run, but a cell that has none still shows what is wrong beneath it.
      if (specs === undefined && node.cell.cell.calls) return undefined
      calls = this.callsOf(node.cell, specs ?? "{}", opts)
    } catch (thrown) {
      return void this.problems.caught(thrown, trail)
    }
    const edges: (Edge | undefined)[] = []
    for (const alias of node.cell.requires.keys()) {
      const below = { step: alias, above: trail }
      try {
        const edge = yield* this.edge(
          node,
          specs ?? "{}",
          alias,
          Object.hasOwn(calls, alias) ? calls[alias] : undefined,
          below,
        )
        if (isAxis(edge)) return edge
        edges.push(edge)
      } catch (thrown) {
        if (thrown instanceof LimitReached) throw thrown
        edges.push(void this.problems.caught(thrown, below))
      }
    }
    return specs === undefined || edges.includes(undefined) ? undefined : (edges as Edge[])
  }

  private callsOf({ cell, label, requires }: CellNode, specs: string, opts: Values): Values {
    const { codecs } = this.graph.environment
    const calls =
      cell.calls &&
      usersCode(`the \`calls\` of ${label}`, () => cell.calls!({ specs: decode(specs, { codecs }) as Values, opts }))
    if (calls instanceof Promise) {
      throw new FurtherError("definition", {
        message: `the \`calls\` of ${label} is async`,
        hint: "it runs while planning; use dyn() for values that take work",
      })
    }
    if (cell.calls && (typeof calls !== "object" || calls === null)) {
      throw new FurtherError("definition", {
        message: `the \`calls\` of ${label} returns no object`,
        hint: "write calls: () => ({ alias: { … } })",
      })
    }
    const stray = Object.keys(calls ?? {}).filter((alias) => !requires.has(alias))
    if (stray.length === 0) return (calls ?? {}) as Values
    const problem = (alias: string) => ({
      message: `the \`calls\` of ${label} names "${alias}", which is not in its \`requires\``,
      hint: suggest(alias, requires.keys(), "Its aliases"),
    })
    throw new FurtherError("definition", stray.map(problem))
  }

  private *edge(
    caller: AbstractNode,
    callerSpecs: string,
    alias: string,
    written: unknown,
    trail: Trail,
  ): Work<Edge | Axis | undefined> {
    const { graph, edges } = this
    const call = readEdgeCall(written)
    const plain = graph.child(caller, alias)
    const edge = { alias, kind: call.kind, callee: plain.cell, many: call.many, instances: [] }
    if (call.kind === "skip") {
      const { codecs } = graph.environment
      return {
        ...edge,
        fallback:
          call.fallback === undefined ? undefined : encode(call.fallback, { codecs, what: "the fallback of skip" }),
      }
    }
    const isLate = call.dynamic.length > 0 || call.queries.length > 0 || plain.transformer !== undefined
    const node = call.gathers.length > 0 && !isLate ? plain : edges.translated(caller, alias, trail)
    if (isAxis(node)) return node
    const site = { caller, callerSpecs, alias, call, node, trail }
    if (isLate) {
      const late = lateEdge(site, graph, edges, this.axes)
      return isAxis(late) ? late : { ...edge, late }
    }
    this.iterations += Number(call.iterates)
    try {
      const targets = yield* this.targets(site, edges.combinations(site), edges.size(site))
      return targets === undefined || isAxis(targets) ? targets : { ...edge, ...targets }
    } finally {
      this.iterations -= Number(call.iterates)
    }
  }
}
