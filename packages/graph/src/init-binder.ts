import type { Problem } from "@further/params/internal"
import type { Axes } from "./axes.ts"
import type { Axis, Binding } from "./bindings.ts"
import { forResources, isBlanketSlot } from "./blanket-freshness.ts"
import { type InitEntry, mergeInits } from "./inits.ts"
import type { ProjectNode } from "./nodes.ts"
import type { Environment } from "./request.ts"
import type { Topology } from "./topology.ts"

/** Turns the labels of projects' inits into bindings. */
export class InitBinder {
  private readonly regimes = new Map<ProjectNode, Map<string, Binding[]>>()
  /** An init that reaches the graph by two routes still has one axis. */
  private readonly initAxes = new Map<string, Axis>()

  constructor(
    private readonly topology: Topology,
    private readonly environment: Environment,
    private readonly axes: Axes,
    private readonly problems: Problem[],
    private readonly fromCall: readonly Binding[],
  ) {}

  /** The bindings of the labels chosen at the call. */
  bindChosen(chosen: readonly string[]): Binding[] {
    const { root } = this.topology
    const projects = [...new Set(this.topology.beneath(root).map((cell) => cell.project))]
    const has = (project: ProjectNode, label: string) => Object.hasOwn(this.environment.initsOf(project).labels, label)
    const labels = new Map<ProjectNode, string[]>()
    for (const written of chosen) {
      const named = projects.find(({ name }) => written.startsWith(`${name}.`) || written.startsWith(`${name}:`))
      const label = named ? written.slice(named.name.length + 1) : written
      const owners = named
        ? [named]
        : has(root.project, label)
          ? [root.project]
          : projects.filter((project) => has(project, label))
      if (owners.length <= 1) labels.getOrInsert(owners[0] ?? root.project, []).push(label)
      else
        this.problems.push({
          message: `several projects have an init "${label}"`,
          hint: `say which: ${owners.map(({ name }) => `${name}.${label}`).join(" or ")}`,
        })
    }
    return [...labels].flatMap(([project, own]) => this.regime(project, own))
  }

  /** The bindings of some labels of one project. */
  regime(project: ProjectNode, labels: readonly string[]): Binding[] {
    const { environment } = this
    return this.regimes
      .getOrInsert(project, new Map())
      .getOrInsertComputed(JSON.stringify(labels), () =>
        mergeInits(project, environment.initsOf(project), labels, environment.codecs).flatMap((entry) =>
          this.bind(entry, project),
        ),
      )
  }

  private bind({ slot, written, rank, value, origin, cases }: InitEntry, project: ProjectNode): Binding[] {
    const binding = this.axes.valued({ slot, rank, value, regime: project.name, source: { origin } }, written, (size) =>
      this.initAxes.getOrInsertComputed(cases ? origin : `${slot} ${origin}`, () => this.axes.add(size)),
    )
    if (cases && (!cases.labelled || this.isOverridden(binding))) this.axes.unlabel(binding.column)
    return isBlanketSlot(slot) ? [binding, ...forResources(binding, project.cells)] : [binding]
  }

  /** Whether the call sets every parameter that the binding would. */
  private isOverridden(binding: Binding): boolean {
    const { root } = this.topology
    const cells = this.topology.beneath(root)
    const slots = (isBlanketSlot(binding.slot) ? forResources(binding, cells) : [binding]).map(({ slot }) => slot)
    const overridden = cells.flatMap((cell) =>
      [...cell.parameters.values()].flatMap(({ slot, scopeSlot }) => {
        const applies = (other: string) => other === slot || other === scopeSlot
        const wins = (other: Binding) =>
          applies(other.slot) && (!other.path || (cell === root && other.path.length === 0))
        return slots.some(applies) ? this.fromCall.some(wins) : []
      }),
    )
    return overridden.length > 0 && !overridden.includes(false)
  }
}
