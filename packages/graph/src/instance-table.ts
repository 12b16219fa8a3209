import { type Codecs, encode } from "@further/params/internal"
import type { AbstractNode } from "./abstract-graph.ts"
import type { Budget } from "./budget.ts"
import type { Arrival, Edge, Instance } from "./instance.ts"
import type { CellNode } from "./nodes.ts"
import type { AxisState, Resolved } from "./values.ts"

/** What one node with one set of values has expanded to, by the values of just those axes that were read beneath it. */
class Expansions {
  /** It is being expanded now, so meeting it again is a cycle. */
  open = false
  private readonly byReads = new Map<number, Map<string, Instance | undefined>>()

  constructor(private readonly axes: AxisState) {}

  find(): { instance: Instance | undefined } | undefined {
    for (const [reads, instances] of this.byReads) {
      const values = this.valuesOf(reads)
      if (!instances.has(values)) continue
      this.axes.reads |= reads
      return { instance: instances.get(values) }
    }
    return undefined
  }

  remember(instance: Instance | undefined): void {
    const { reads } = this.axes
    this.byReads.getOrInsertComputed(reads, () => new Map()).set(this.valuesOf(reads), instance)
  }

  private valuesOf(reads: number): string {
    let values = ""
    for (let index = 0; reads >> index !== 0; index++)
      if ((reads >> index) & 1) values += `${this.axes.assignment[index]},`
    return values
  }
}

/** Keeps one object for each distinct instance, so that cost follows instances and not paths. */
export class InstanceTable {
  /** Dependencies before their callers. An instance's id is its index. */
  readonly instances: Instance[] = []
  private readonly byIdentity = new Map<CellNode, Map<string, Instance>>()
  private readonly expansions = new Map<string, Expansions>()

  constructor(
    private readonly axes: AxisState,
    private readonly budget: Budget,
    private readonly codecs: Codecs,
  ) {}

  expansionsOf(node: AbstractNode, { specs, opts, instruction }: Resolved): Expansions {
    // A switch in `calls` may read opts. One that is not data, such as a logger, cannot be told from another.
    const switches = Object.values(node.cell.cell.calls ? opts : {}).map((value) => {
      try {
        return encode(value, { codecs: this.codecs })
      } catch {
        return "?"
      }
    })
    return this.expansions.getOrInsertComputed(
      `${node.id} ${specs} ${instruction} ${switches}`,
      () => new Expansions(this.axes),
    )
  }

  /** Forgets the expansions that an error left open. */
  abandon(): void {
    for (const expansions of this.expansions.values()) expansions.open = false
  }

  /** Opts are not identity: where paths differ only in them, those of the first stand. */
  intern({ node, given, trail }: Arrival, { specs, opts, instruction }: Resolved, edges: readonly Edge[]): Instance {
    let identity = instruction === undefined ? specs! : `${specs}${instruction}`
    for (const { instances, labels, fallback, many, late } of edges) {
      identity += `\n${late?.signature ?? fallback ?? `${many}${instances.map(({ id }) => id)}${labels ?? ""}`}`
    }
    const known = this.byIdentity.get(node.cell) ?? this.byIdentity.getOrInsert(node.cell, new Map())
    let instance = known.get(identity)
    if (!instance) {
      this.budget.expect(++this.budget.count, trail)
      instance = {
        id: this.instances.length,
        cell: node.cell,
        specs: specs!,
        opts,
        instruction,
        edges,
        node,
        given,
        trail,
      }
      known.set(identity, instance)
      this.instances.push(instance)
    }
    return instance
  }
}
