import { type CallChain, callbackOf } from "./call-chain.ts"
import { conditionsOf, isInLoop } from "./conditions.ts"
import { moduleOf } from "./modules.ts"
import type { Label } from "./outline.ts"
import { receiverOf } from "./print.ts"
import type { Binding } from "./scopes.ts"
import { NO_STEP, type Slice, type View } from "./slice.ts"
import { closest, contains, enclosingFunction, isClass, keyOf, type Node, rootOf } from "./syntax.ts"

const DEFINITION: Label = { name: "definition", module: undefined }

/** Covers what the calls on the stack gave a cell: its options, and the arguments of its factories. */
export class Callers {
  constructor(
    private readonly chain: CallChain,
    private readonly slice: Slice,
  ) {}

  definition(): void {
    const { slice } = this
    for (const { node } of this.chain.steps) slice.modules.add(moduleOf(node))
    const { node, link } = this.chain.steps[0]!
    slice.outline.entry(this, "definition", DEFINITION, () => {
      if (link !== "definition") return ["", ...this.whole(0, DEFINITION), ...this.packageCalled(node)]
      const cover = (argument: Node, index: number) =>
        slice.copied(argument, 0, index === 0 ? "code" : "all", DEFINITION)
      return [slice.facts.linker.furtherCallee(node)!, ...node.arguments.map(cover)]
    })
  }

  /** Covers what picks this cell's turn of a loop: its name, and the conditions under which it is made. */
  turn(): void {
    const { steps } = this.chain
    const outermost = steps.findLastIndex(({ node }, step) => isInLoop(node) || steps[step + 1]?.link === "callback")
    for (const [step, { node }] of steps.slice(0, outermost + 1).entries()) {
      for (const condition of conditionsOf(node)) this.slice.piece(condition, step, DEFINITION)
    }
    const { node, link } = steps[0]!
    const [options] = link === "definition" ? node.arguments : []
    const name = options?.properties?.findLast((property: Node) => (keyOf(property) ?? "name") === "name")
    const fixed = name && keyOf(name) === "name" && name.value.type === "Literal"
    if (options && !fixed) this.slice.value(options, 0, ".name", { name: "name", module: moduleOf(options) })
  }

  parameter(pattern: Node, binding: Binding, from: number, view: View, label: Label): number[] {
    const { slice } = this
    const called = pattern.parent
    const defaults = pattern.type === "Identifier" ? [] : [slice.piece(pattern, from, label)]
    const { step, found } = this.activation(called, from)
    const caller = found ? this.chain.steps[step + 1] : undefined
    if (caller?.link !== "direct" && caller?.link !== "callback")
      return [...defaults, ...this.unknown(called, step, label)]
    const index = called.params.indexOf(pattern)
    const given: Node[] = caller.node.arguments
    const cover = (nodes: Node[]) => [
      ...defaults,
      slice.outline.entry(pattern, "position", label, () => [`parameter ${index}`]),
      ...nodes.map((node) => slice.piece(node, step + 1, label)),
    ]
    if (caller.link === "callback") {
      slice.repeats = true
      return cover([caller.node.callee, ...given.filter((node) => node !== callbackOf(caller.node))])
    }
    const spread = given.slice(0, index + 1).some(({ type }) => type === "SpreadElement")
    if (spread || pattern.type === "RestElement") return cover(given)
    const argument = given[index]
    if (!argument) return defaults
    const takenApart = (pattern.left ?? pattern).type !== "Identifier"
    return [
      ...defaults,
      slice[takenApart ? "copied" : "value"](argument, step + 1, viewThrough(pattern, binding, view), label),
    ]
  }

  receiver(use: Node, from: number, label: Label): number[] {
    const owner = receiverOf(use)!
    const isMethod = owner.parent.value === owner
    const holder = isMethod ? closest(owner, (node) => isClass(node) || node.type === "ObjectExpression")! : owner
    const { step } = this.activation(owner, from)
    return [this.slice.piece(holder, from, label), ...this.unknown(owner, step, label)]
  }

  /** Covers the calls from a step outward. */
  all(from: number, label: Label): number[] {
    if (from === NO_STEP) return []
    this.slice.unread ??= this.chain.unread
    return this.chain.steps.slice(from).map(({ node }, offset) => this.slice.piece(node, from + offset, label))
  }

  private whole(step: number, label: Label): number[] {
    const { node, link } = this.chain.steps[step]!
    this.slice.repeats = true
    return link === "lost" ? this.all(step, label) : [this.slice.piece(node, step, label)]
  }

  /** The code of a package that made the cell in some way that could not be traced. */
  private packageCalled(call: Node): number[] {
    const { linker } = this.slice.facts
    const root = rootOf(call)
    if (!root.binding || linker.lookUp(root).target.kind !== "package") return []
    return [this.slice.target(linker.lookUp(root, true).target, NO_STEP, "all", DEFINITION)]
  }

  /** The step that stands in the run of `called` that `from` belongs to; or else the step at which the trail ends. */
  private activation(called: Node, from: number): { step: number; found: boolean } {
    const { steps } = this.chain
    for (let step = from; step !== NO_STEP; step++) {
      if (enclosingFunction(steps[step]!.node) === called) return { step, found: true }
      const next = steps[step + 1]
      const traced = next?.link === "direct" || next?.link === "callback"
      if (!traced || !contains(called, steps[step]!.node) || !contains(called, next.node)) return { step, found: false }
    }
    return { step: NO_STEP, found: false }
  }

  /** Covers all that may have been handed to a function: the next call whole, and failing that every call. */
  private unknown(called: Node, step: number, label: Label): number[] {
    const inner = this.chain.steps[step]?.node
    const hasNext = inner !== undefined && step + 1 < this.chain.steps.length
    if (inner && !hasNext) this.slice.unread ??= this.chain.unread
    const covered = hasNext ? this.whole(step + 1, label) : []
    // After an `await`, the frames beneath are not those of the caller.
    const mayHaveWaited = closest(inner, (node) => node.async === true && contains(called, node))
    if (hasNext && !mayHaveWaited && contains(called, inner)) return covered
    return [...covered, ...this.slice.statements(this.slice.facts.mutations.callersOf(called), NO_STEP, label)]
  }
}

/** How much of an argument is needed for a view of one of the names in its parameter. */
function viewThrough(parameter: Node, binding: Binding, view: View): View {
  const pattern = parameter.type === "AssignmentPattern" ? parameter.left : parameter
  if (pattern.type === "Identifier") return view
  for (const property of pattern.type === "ObjectPattern" ? pattern.properties : []) {
    if (property.argument?.declares === binding) return view
    const key = keyOf(property)
    if (key !== undefined && (property.value.left ?? property.value).declares === binding) return `.${key}`
  }
  return "all"
}
