import { assignmentSlot } from "./bindings.ts"
import { reachFrom } from "./cycles.ts"
import type { CellNode } from "./nodes.ts"

/** The cells of one call and how they connect, once replacements and transformers are in place. */
export class Topology {
  private readonly transformers = new Map<CellNode, CellNode[]>()
  private readonly beneathOf = new Map<CellNode, CellNode[]>()
  private readonly reachingOf = new Map<string, ReadonlyMap<CellNode, unknown>>()
  private index: { callers: Map<CellNode, CellNode[]>; holders: Map<string, CellNode[]> } | undefined

  constructor(
    readonly root: CellNode,
    private readonly replacements: ReadonlyMap<CellNode, CellNode>,
  ) {}

  /** The cell that an alias leads to. A replacement may require the cell that it replaces. */
  callee(caller: CellNode, alias: string): CellNode | undefined {
    const declared = caller.requires.get(alias)
    const replacement = declared && this.replacements.get(declared)
    return replacement && replacement !== caller ? replacement : declared
  }

  /** Must come before any question about what is beneath a cell. */
  addTransformer(caller: CellNode, transformer: CellNode): void {
    this.transformers.set(caller, [...(this.transformers.get(caller) ?? []), transformer])
  }

  next(caller: CellNode): CellNode[] {
    const callees = Array.from(caller.requires.keys(), (alias) => this.callee(caller, alias)!)
    return callees.concat(this.transformers.get(caller) ?? [])
  }

  /** The cell and all that it can reach. */
  beneath(top: CellNode): readonly CellNode[] {
    return this.beneathOf.getOrInsertComputed(top, () => [...reachFrom([top], (cell) => this.next(cell)).keys()])
  }

  /** Whether a value bound to `slot` can matter to this cell or one beneath it. */
  reaches(cell: CellNode, slot: string): boolean {
    const reaching = this.reachingOf.getOrInsertComputed(slot, () => {
      this.index ??= this.buildIndex()
      const { callers, holders } = this.index
      return reachFrom(holders.get(slot) ?? [], (callee) => callers.get(callee) ?? [])
    })
    return reaching.has(cell)
  }

  private buildIndex(): NonNullable<Topology["index"]> {
    const callers = new Map<CellNode, CellNode[]>()
    const holders = new Map<string, CellNode[]>()
    for (const cell of this.beneath(this.root)) {
      const slots = [...cell.parameters.values()].flatMap(({ slot, scopeSlot }) =>
        scopeSlot ? [slot, scopeSlot] : [slot],
      )
      for (const callee of this.next(cell)) {
        callers.getOrInsert(callee, []).push(cell)
        const call = cell.project.calls.get(callee.project.name)
        if (!call) continue
        slots.push(assignmentSlot(cell.name, callee.project.name))
        for (const translation of Object.values(call.translate ?? {})) {
          slots.push(
            cell.project.parameters.get(typeof translation === "string" ? translation : translation.from)!.slot,
          )
        }
      }
      for (const slot of slots) holders.getOrInsert(slot, []).push(cell)
    }
    return { callers, holders }
  }
}
