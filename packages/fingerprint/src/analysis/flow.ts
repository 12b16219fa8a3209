import { CALLING_METHODS, harmlessUse, isWrittenByCall, mayCall, READING_METHODS, SHARING_METHODS } from "./harmless.ts"
import type { Linker } from "./linker.ts"
import type { Binding } from "./scopes.ts"
import {
  closest,
  isCall,
  isCallee,
  isFunction,
  isWritten,
  keyOf,
  type Node,
  rootOf,
  targetsOf,
  words,
} from "./syntax.ts"

const ANY_DEPTH = Number.POSITIVE_INFINITY
const PASSING_ON = words(`LogicalExpression SequenceExpression AwaitExpression ChainExpression ConditionalExpression`)

/**
 * Follows a value through aliases, parameters and returns, to every place that may change it.
 * `depth` is how many levels of objects the expression at hand has; at 0 it is a copy, and the trail ends.
 */
export class Flow {
  readonly changes = new Set<Node>()
  private readonly deepest = new Map<Node, number>()
  private readonly pending: [Node, number][] = []

  constructor(private readonly linker: Linker) {}

  from(nodes: readonly Node[], depth: number): this {
    for (const node of nodes) this.reach(node, depth)
    return this.finish()
  }

  fromResultOf(called: Node): this {
    this.returned(called)
    return this.finish()
  }

  private finish(): this {
    for (let next = this.pending.pop(); next; next = this.pending.pop()) this.step(...next)
    return this
  }

  private reach(node: Node, depth: number): void {
    const before = this.deepest.get(node)
    if (depth <= (before ?? 0)) return
    // A value that comes round deeper is being nested in a loop.
    this.deepest.set(node, before === undefined ? depth : ANY_DEPTH)
    this.pending.push([node, this.deepest.get(node)!])
  }

  private step(node: Node, depth: number): void {
    const { parent } = node
    if (isCallee(node) || isWrittenByCall(node)) this.changes.add(parent)
    else if (isCall(parent)) this.passed(node, parent, depth)
    else if (PASSING_ON.has(parent.type)) this.reach(parent, parent.test === node ? 0 : depth)
    else if (isFunction(parent)) this.returned(parent)
    else this.placed(node, parent, depth)
  }

  private placed(node: Node, parent: Node, depth: number): void {
    switch (parent.type) {
      case "MemberExpression":
        if (parent.object === node) this.accessed(parent, depth)
        break
      case "VariableDeclarator":
      case "AssignmentPattern":
      case "AssignmentExpression":
        if (parent.left === node) break
        this.assigned(parent.id ?? parent.left, depth)
        if (parent.type === "AssignmentExpression") this.reach(parent, depth)
        break
      case "ForOfStatement":
        if (parent.right === node) this.assigned(parent.left, depth - 1)
        break
      case "SpreadElement":
        this.reach(parent, depth - 1)
        break
      case "Property":
        if (parent.value === node && !isWritten(node)) this.reach(parent.parent, depth + 1)
        break
      case "ArrayExpression":
      case "ObjectExpression":
        this.reach(parent, depth + 1)
        break
      case "ReturnStatement":
      case "YieldExpression":
        this.returned(closest(parent, isFunction))
        break
      case "ExportDefaultDeclaration":
        this.aliased(parent.declares, depth)
        break
      case "TemplateLiteral":
        if (parent.parent.tag) this.changes.add(parent)
        break
      case "PropertyDefinition":
        this.heldBy(parent)
    }
  }

  private accessed(member: Node, depth: number): void {
    const name = keyOf(member) ?? ""
    if (isWritten(member)) this.changes.add(member)
    else if (!isCallee(member)) this.reach(member, name === "length" ? 0 : depth - 1)
    else if (!isCall(member.parent) || !(READING_METHODS.has(name) || SHARING_METHODS.has(name)))
      this.changes.add(member)
    else {
      const call = member.parent
      if (SHARING_METHODS.has(name) && depth > 1) this.reach(call, depth)
      if (!CALLING_METHODS.has(name) || !call.arguments[0]) return
      const callback = this.linker.functionOf(call.arguments[0])
      if (!callback && depth > 1 && !call.arguments[0].global) this.changes.add(call)
      // The third parameter is the collection itself.
      for (const [index, pattern] of callback?.params.entries() ?? [])
        this.assigned(pattern, index < 2 ? depth - 1 : depth)
    }
  }

  private passed(argument: Node, call: Node, depth: number): void {
    const use = harmlessUse(call, this.linker)
    const called = use ? undefined : this.linker.functionOf(call.callee)
    // Only a value of unknown depth can be or hold a function, and a call may advance its state.
    if (use && depth === ANY_DEPTH && mayCall(call, argument, this.linker)) this.changes.add(call)
    if (use === "shares") {
      const [first] = call.arguments
      if (depth === ANY_DEPTH && isWrittenByCall(first) && rootOf(first).binding) this.assigned(first, depth)
      // `Array.from(items, callback)` and `Object.groupBy` hand out elements too.
      for (const other of call.arguments) {
        for (const pattern of this.linker.functionOf(other)?.params ?? []) this.assigned(pattern, depth - 1)
      }
      const copies = call.type === "NewExpression" || /^(keys|values|entries|from)$/.test(keyOf(call.callee) ?? "")
      this.reach(call, copies && depth === 1 ? 0 : depth + 1)
    } else if (called && !readsArguments(called)) {
      const index = call.arguments.indexOf(argument)
      const spread = call.arguments.slice(0, index + 1).some(({ type }: Node) => type === "SpreadElement")
      for (const [position, pattern] of called.params.entries()) {
        if (pattern.type === "RestElement") this.assigned(pattern.argument, depth + 1)
        else if (spread || position === index) this.assigned(pattern, depth)
      }
    } else if (!use) this.changes.add(call)
  }

  private assigned(pattern: Node, depth: number): void {
    const takesApart = pattern.type === "ObjectPattern" || pattern.type === "ArrayPattern"
    if (depth <= (takesApart ? 1 : 0)) return
    for (const target of targetsOf(pattern)) {
      const root = rootOf(target)
      const holder = root.binding ? this.linker.lookUp(root, true).target : undefined
      const binding = root.declares ?? (holder?.kind === "binding" ? holder.binding : undefined)
      if (binding) this.aliased(binding, root === target ? depth : ANY_DEPTH)
      // Stored into an object that has other names too, so that any change to that object must count.
      if (!binding || root !== target) this.changes.add(target)
    }
  }

  private aliased(binding: Binding, depth: number): void {
    for (const reference of this.linker.referencesTo(binding)) this.reach(reference, depth)
  }

  private returned(called: Node | undefined): void {
    if (!called) return
    const name: Binding | undefined = called.id?.declares ?? called.parent.id?.declares ?? called.parent.declares
    if (called.parent.value === called) this.heldBy(called)
    for (const mention of [...(name ? this.linker.referencesTo(name) : []), called]) {
      if (isCall(mention.parent)) this.reach(mention.parent, ANY_DEPTH)
      else if (mention.type !== "FunctionDeclaration" && (mention !== called || !name)) this.reach(mention, ANY_DEPTH)
    }
  }

  /** A field or method hands the value to whoever has its class or object. */
  private heldBy(member: Node): void {
    const holder = closest(member, ({ type }) => /^(Class(Declaration|Expression)|ObjectExpression)$/.test(type))!
    if (holder.type === "ClassDeclaration") this.aliased(holder.id?.declares ?? holder.parent.declares, ANY_DEPTH)
    else this.reach(holder, ANY_DEPTH)
  }
}

function readsArguments(called: Node): boolean {
  const { globals } = closest(called, ({ type }) => type === "Program")!.module
  return globals.some(({ name, start }: Node) => name === "arguments" && start > called.start && start < called.end)
}
