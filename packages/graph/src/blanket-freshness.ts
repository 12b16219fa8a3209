import { type Binding, identify, RANK } from "./bindings.ts"
import { type CellNode, cellSlot, type ProjectNode } from "./nodes.ts"
import type { Environment } from "./request.ts"
import type { Topology } from "./topology.ts"

/** A caller's policy ranks just below one that the called project is given in the same way. */
const FROM_CALL = RANK.instructProject - 0.5
const FROM_PROJECT = RANK.initProject - 0.5

/** The slot of a policy for all of a project, on its way to the edges that leave that project. */
export const blanketSlot = (project: string): string => `blanket:${project}.freshness`
export const isBlanketSlot = (slot: string): boolean => slot.startsWith("blanket:")

const isResource = ({ cell }: CellNode) => cell.resource !== undefined
const slotOf = ({ name }: CellNode) => cellSlot(name, "freshness")

/** The binding once for each resource among the cells. */
export function forResources(binding: Binding, cells: readonly CellNode[]): Binding[] {
  return Array.from(new Set(cells.filter(isResource).map(slotOf)), (slot) => ({ ...binding, slot }))
}

/** Carries a project's freshness to the resources of other projects that are beneath its cells. */
export class BlanketFreshness {
  private all: readonly CellNode[] | undefined

  constructor(
    private readonly topology: Topology,
    private readonly environment: Environment,
  ) {}

  resourcesBeneath(cell: CellNode): CellNode[] {
    const { topology } = this
    this.all ??= topology.beneath(topology.root).filter(isResource)
    return this.all.filter((resource) => topology.reaches(cell, slotOf(resource)))
  }

  /** The bindings that go from a cell of `home` to the callee. Of two projects above a resource, the nearer decides. */
  crossing(home: ProjectNode, callee: CellNode, bindings: Binding[]): Binding[] {
    if (callee.project.name === home.name) return bindings
    const given = (rank: number) =>
      bindings.find((binding) => binding.slot === blanketSlot(home.name) && binding.rank === rank)
    const cover = (all: Binding[], policy: Binding | undefined, rank: number, covers: (cell: CellNode) => boolean) =>
      policy
        ? [
            ...all.filter((binding) => binding.rank !== rank),
            ...forResources({ ...policy, rank }, this.resourcesBeneath(callee).filter(covers)),
          ]
        : all
    const own = given(RANK.initProject) ?? this.declared(home)
    const covered = cover(bindings, own, FROM_PROJECT, ({ project }) => project.project.freshness === undefined)
    return cover(covered, given(RANK.instructProject), FROM_CALL, () => true)
  }

  private declared({ name, project: { freshness: value } }: ProjectNode): Binding | undefined {
    if (value === undefined) return undefined
    const valueId = identify(value, this.environment.codecs)
    return { slot: blanketSlot(name), rank: FROM_PROJECT, value, valueId, source: { origin: `project ${name}` } }
  }
}
