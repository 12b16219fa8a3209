import type { Step } from "./call-chain.ts"
import type { Linker } from "./linker.ts"
import { moduleOf } from "./modules.ts"
import type { Outline } from "./outline.ts"
import { enclosingFunction, isFunction, isWritten, type Node } from "./syntax.ts"

/** `a = k; k = 2` and `k = 2; a = k` are the same statements. This tells them apart, where the order matters. */
export class Timing {
  /** The statements that change something, by their outline entry. */
  private readonly changes = new Map<number, Node>()
  /** Code that reads an outline entry at the point where it stands. */
  private readonly reads: [Node, number][] = []

  constructor(private readonly linker: Linker) {}

  change(statement: Node, entry: number): number {
    this.changes.set(entry, statement)
    return entry
  }

  read(node: Node, entry: number): number {
    this.reads.push([node, entry])
    return entry
  }

  /** Whether an expression gives the same value whenever it is evaluated. */
  isTimeless(node: Node | null): boolean {
    if (node === null || node.type === "Literal" || isFunction(node)) return true
    if (node.type === "Property") return !node.computed && this.isTimeless(node.value)
    if (node.type === "ObjectExpression" || node.type === "ArrayExpression") {
      return (node.properties ?? node.elements).every((item: Node | null) => this.isTimeless(item))
    }
    const target = this.linker.named(node)
    return target?.kind === "binding" && !target.binding.references.some(isWritten)
  }

  /** For each read of something that changes, how many of the changes come before it. */
  order(outline: Outline, steps: readonly Step[]): number[] {
    if (this.changes.size === 0) return []
    const changing = outline.reaching(this.changes.keys())
    const reads = this.reads.filter(([, entry]) => changing.has(entry)).map(([node]) => node)
    // A read within a factory takes place where the factory is called.
    const within = new Set(reads.map(enclosingFunction))
    const innermost = steps.findIndex(({ node }) => within.has(enclosingFunction(node)))
    const calls = innermost < 0 ? [] : steps.slice(innermost + 1).map(({ node }) => node)
    const rank = (node: Node) => this.linker.modules.order.get(moduleOf(node))!
    const changes = [...new Set(this.changes.values())].map((node) => ({ file: rank(node), end: node.end }))
    return [...reads, ...calls].map((node) => {
      const own = rank(node)
      return changes.filter(({ file, end }) => file < own || (file === own && end <= node.start)).length
    })
  }
}
