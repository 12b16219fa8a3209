import { exits, guardsOf } from "./conditions.ts"
import { Flow } from "./flow.ts"
import { depthOf, isWrittenByCall } from "./harmless.ts"
import { initialValue, type Linker } from "./linker.ts"
import { type Module, moduleOf } from "./modules.ts"
import { type Binding, isBlock } from "./scopes.ts"
import {
  contains,
  isCall,
  isCallee,
  isClass,
  isFunction,
  isWritten,
  keyOf,
  memberOn,
  type Node,
  targetsOf,
  words,
} from "./syntax.ts"

const ANY_DEPTH = Number.POSITIVE_INFINITY
const RUN_BY_FURTHER = words("make initial release calls")
const HOLDERS = words("Property ObjectExpression ArrayExpression SpreadElement MethodDefinition ClassBody")

/** Finds the statements that may change a value between its declaration and the run of a cell. */
export class Mutations {
  private readonly known = new Map<Binding | Module | Node, Node[]>()

  constructor(private readonly linker: Linker) {}

  /** In the order in which they run. */
  of(subject: Binding | Module): Node[] {
    return this.known.getOrInsertComputed(subject, () => {
      const references = this.linker.referencesTo(subject)
      if (!("scope" in subject)) return this.statementsRunning(this.changesThrough(references, ANY_DEPTH))
      const declaration = subject.declarations[0]!
      const value = initialValue(declaration)
      // The `get` or `map` of a home-made object need not be as harmless as the built-in ones.
      const isHomeMade = value?.type === "ObjectExpression" || (value?.type === "NewExpression" && !value.callee.global)
      // Merely reading from a generator advances it.
      const isGenerator = value !== undefined && isCall(value) && this.linker.functionOf(value.callee)?.generator
      const direct = references.filter(
        (one) => isGenerator || isWritten(one) || (isHomeMade && isCallee(memberOn(one) ?? one)),
      )
      const find = (mentions: Node[], depth: number) =>
        this.statementsRunning([...direct, ...this.changesThrough(mentions, depth)], subject.scope)
      if (value && (isFunction(value) || isClass(value))) return find(references.filter(mayChangeFunction), ANY_DEPTH)
      const depth = declaration.type === "TSEnumDeclaration" ? 1 : depthOf(value, this.linker)
      // Through a whole namespace, the value lies deeper than its declaration says.
      const isDeeper = depth > 0 && references.some((one) => this.linker.named(one, true)?.kind !== "binding")
      const found = find(references, isDeeper ? ANY_DEPTH : depth)
      // Once it is changed at all, it may hold more than it was declared with.
      return found.length > 0 && depth < ANY_DEPTH ? find(references, ANY_DEPTH) : found
    })
  }

  /** The statements that may call a function, for when the stack does not tell which one did. */
  callersOf(called: Node): Node[] {
    return this.known.getOrInsertComputed(called, () => this.statementsRunning([called], called))
  }

  /** The statements, in or around `scope`, whose run may evaluate these expressions. */
  statementsRunning(expressions: Iterable<Node>, scope?: Node): Node[] {
    const statements = new Set<Node>()
    /** True for the mention of a function that holds such an expression. */
    const pending = new Map<Node, boolean>([...expressions].map((node) => [node, false]))
    for (const [node, isMention] of pending) {
      if (this.onlyRunsInCells(node, isMention, new Set())) continue
      const { statement, inert, inFunction } = statementAround(node, scope, isMention)
      const name: Binding | undefined = statement.declares ?? statement.id?.declares
      if (inert && name) {
        for (const mention of this.linker.referencesTo(name)) pending.getOrInsert(mention, !isCallee(mention))
        continue
      }
      statements.add(statement)
      for (const guard of guardsOf(statement)) statements.add(guard)
      const returnedFrom = functionReturning(statement)
      if (inFunction && returnedFrom) {
        for (const change of new Flow(this.linker).fromResultOf(returnedFrom).changes)
          pending.getOrInsert(change, false)
      }
    }
    const { order } = this.linker.modules
    return [...statements].sort((a, b) => order.get(moduleOf(a))! - order.get(moduleOf(b))! || a.start - b.start)
  }

  private changesThrough(references: Node[], depth: number): Set<Node> {
    const early = references.filter((reference) => !this.onlyRunsInCells(reference, false, new Set()))
    return new Flow(this.linker).from(early, depth).changes
  }

  /** What a cell does while it runs is no part of another cell's code. */
  private onlyRunsInCells(start: Node, isMention: boolean, seen: Set<Node>): boolean {
    let inFunction = isMention
    let handedOn = false
    for (let node = start; node.parent; node = node.parent) {
      if (isFunction(node)) [inFunction, handedOn] = [true, false]
      const { parent } = node
      if (!inFunction) continue
      if (RUN_BY_FURTHER.has(keyOf(node) ?? "") && parent.parent && this.linker.definesCell(parent.parent)) return true
      if (!isCall(parent)) continue
      if (!handedOn && parent.callee !== node && this.keepsForCells(parent, node, seen)) return true
      handedOn = true
    }
    return false
  }

  private keepsForCells(call: Node, argument: Node, seen: Set<Node>): boolean {
    if (this.linker.definesCell(call)) return true
    const pattern = this.linker.functionOf(call.callee)?.params[call.arguments.indexOf(argument)]
    if (!pattern || seen.has(pattern) || call.arguments.some(({ type }: Node) => type === "SpreadElement")) return false
    const mentions = targetsOf(pattern).flatMap(({ declares }): Node[] => declares.references)
    return mentions.every((mention) => this.onlyRunsInCells(mention, true, new Set(seen).add(pattern)))
  }
}

/** Calling a function or handing it on leaves it as it is. */
function mayChangeFunction(reference: Node): boolean {
  const member = memberOn(reference)
  if (member) return !/^(call|apply|bind|name)$/.test(keyOf(member) ?? "")
  return isWrittenByCall(reference) || reference.parent.init === reference
}

/**
 * The outermost statement or declarator around a node that does not hold `scope`.
 * It is `inert` if all it does with the node is to keep it in a function for later.
 */
export function statementAround(start: Node, scope: Node | undefined, isMention = false) {
  let statement = start
  let inFunction = isMention || isFunction(start) || isClass(start)
  let inert = inFunction
  const bounds = (node: Node) =>
    node.type === "Program" ||
    (scope !== undefined &&
      (isBlock(node) || isFunction(node)) &&
      (contains(node, scope) || (node === scope.body && isFunction(scope) && !contains(start, scope))))
  while (!bounds(statement.parent)) {
    const { parent } = statement
    const outer = parent.parent.type === "ExportNamedDeclaration" ? parent.parent : parent
    if (parent.type === "ExportNamedDeclaration" || (parent.type === "VariableDeclaration" && bounds(outer.parent)))
      break
    if (parent.type === "ExportDefaultDeclaration" && statement.id && statement.type.endsWith("Declaration")) break
    statement = parent
    if (isFunction(parent) || (parent.type === "PropertyDefinition" && !parent.static)) inFunction = inert = true
    else if (!HOLDERS.has(parent.type) && !isClass(parent) && !initialValue(parent)) inert = false
  }
  return { statement, inert, inFunction }
}

function functionReturning(statement: Node): Node | undefined {
  if (isFunction(statement.parent)) return statement.parent
  return isFunction(statement.parent.parent ?? statement.parent) && exits(statement)
    ? statement.parent.parent
    : undefined
}
