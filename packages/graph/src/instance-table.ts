import { type Codecs, encode, litter } from "@further/params/internal"
import type { AbstractNode } from "./abstract-graph.ts"
import type { Budget } from "./budget.ts"
import { Expansions } from "./expansions.ts"
import type { Arrival, Edge, Instance } from "./instance.ts"
import type { CellNode } from "./nodes.ts"
import type { Resolved } from "./values.ts"

/** Keeps one object for each distinct instance, so that cost follows instances and not paths. */
export class InstanceTable {
  /** Dependencies before their callers. An instance's id is its index. */
  readonly instances: Instance[] = []
  private readonly byIdentity = new Map<CellNode, Map<string, Instance>>()
  private readonly expansions = new Map<string, Expansions<Instance | undefined>>()
  private readonly sharedEdges = new Map<AbstractNode, Expansions<readonly Edge[]>>()
  private lastOnEdge: readonly string[] = []
  private mayGrow = false

  constructor(
    private readonly budget: Budget,
    private readonly codecs: Codecs,
  ) {}

  expansionsOf(node: AbstractNode, { specs, opts, instruction }: Resolved): Expansions<Instance | undefined> {
    // A switch in `calls` may read opts. One that is not data, such as a logger, cannot be told from another.
    const switches = Object.values(node.cell.cell.calls ? opts : {}).map((value) => {
      try {
        return encode(value, { codecs: this.codecs })
      } catch {
        return "?"
      }
    })
    return this.expansions.getOrInsertComputed(`${node.id} ${specs} ${instruction} ${switches}`, () => new Expansions())
  }

  /** A cell without `calls` has the same edges whatever its specs, so a sweep of it is expanded once. */
  edgesOf(node: AbstractNode): Expansions<readonly Edge[]> {
    return this.sharedEdges.get(node) ?? this.sharedEdges.getOrInsert(node, new Expansions())
  }

  /** Frees what serves only to add instances, unless a late edge may yet add some. */
  trim(): void {
    if (this.mayGrow) return
    for (const map of [this.byIdentity, this.expansions, this.sharedEdges]) map.clear()
  }

  /** Forgets the expansions that an error left open. */
  abandon(): void {
    for (const expansions of this.expansions.values()) expansions.open = false
  }

  /** Opts are not identity: where paths differ only in them, those of the first stand. */
  intern({ node, given, trail }: Arrival, { specs, opts, instruction }: Resolved, edges: readonly Edge[]): Instance {
    let identity = instruction === undefined ? specs! : `${specs}${instruction}`
    for (const { instances, labels, fallback, many, late } of edges) {
      if (late) this.mayGrow = true
      identity += `\n${late?.signature ?? fallback ?? `${many ? `[${instances.map(({ id }) => id)}` : instances[0]?.id}${labels ?? ""}`}`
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
        onEdge: this.namesOf(given),
        trail,
      }
      known.set(identity, instance)
      this.instances.push(instance)
      litter(1000)
    }
    return instance
  }

  /** The instances of a sweep share one list. */
  private namesOf(given: Arrival["given"]): readonly string[] {
    const names = Object.keys(given)
    const last = this.lastOnEdge
    if (names.length !== last.length || names.some((name, index) => name !== last[index])) this.lastOnEdge = names
    return this.lastOnEdge
  }
}
