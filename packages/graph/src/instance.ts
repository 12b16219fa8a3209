import type { AbstractNode } from "./abstract-graph.ts"
import type { Binding } from "./bindings.ts"
import { showPath } from "./cycles.ts"
import type { EdgeCall, EdgeKind, Values } from "./edge-call.ts"
import type { CellNode } from "./nodes.ts"

/** A way from the root, newest step first. */
export interface Trail {
  /** The root's name, or an alias. */
  readonly step: string
  readonly above: Trail | undefined
}

/** A trail as an address: `best/fits/clean`. */
export function addressOf(trail: Trail): string {
  const steps: string[] = []
  for (let at: Trail | undefined = trail; at; at = at.above) steps.push(at.step)
  return showPath(steps.reverse(), "/")
}

/** How an instance was reached. */
export interface Arrival {
  readonly node: AbstractNode
  /** What the edge gave for the cell's own parameters. */
  readonly given: Values
  readonly trail: Trail
}

/** A cell with all its values known. Equal instances are one object, however many paths lead to them. */
export interface Instance extends Omit<Arrival, "given"> {
  /** Greater than that of every instance beneath it. */
  readonly id: number
  readonly cell: CellNode
  /** Canonical JSON. */
  readonly specs: string
  readonly opts: Values
  /** Its `freshness` or `increments`. */
  readonly instruction: string | undefined
  /** The parameters that the edge gave a value for. */
  readonly onEdge: readonly string[]
  /** In the order of `requires`. */
  readonly edges: readonly Edge[]
}

/** The instances that an edge leads to. */
export interface Targets {
  readonly instances: readonly Instance[]
  /** For each, canonical JSON of what tells it from the others, where its own specs do not. */
  readonly labels?: readonly string[] | undefined
}

export interface Edge extends Targets {
  readonly alias: string
  readonly kind: EdgeKind
  readonly callee: CellNode
  /** The caller gets an array. */
  readonly many: boolean
  /** Canonical JSON of the contributions that stand in for a skipped call. */
  readonly fallback?: string | undefined
  /** Set when the instances are known only while running, and `instances` is empty. */
  readonly late?: LateEdge | undefined
}

/** An edge as its caller wrote it, ready to be expanded. */
export interface EdgeSite {
  readonly caller: AbstractNode
  readonly callerSpecs: string
  readonly alias: string
  readonly call: EdgeCall
  /** The callee, before the values of any one combination are added. */
  readonly node: AbstractNode
  readonly trail: Trail
}

/** An edge that waits for `make`, a query or a transformer. */
export interface LateEdge extends EdgeSite {
  /** The value of each axis at the caller, by index. */
  readonly assignment: readonly number[]
  /** All that decides where the edge can lead, apart from code. It is the same in every process. */
  readonly signature: string
}

/** One combination of an edge's values. */
export interface Combination {
  readonly given: Values
  readonly bindings: readonly Binding[]
  /** Canonical JSON fields, for the values that the callee's own specs do not show. */
  readonly label: readonly string[]
}
