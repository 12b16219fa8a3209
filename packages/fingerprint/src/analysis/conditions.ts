import { children, isFunction, type Node, words } from "./syntax.ts"

const EXITS = words("ReturnStatement BreakStatement ContinueStatement ThrowStatement")
const LOOPS = words("ForStatement ForInStatement ForOfStatement WhileStatement DoWhileStatement")

export function exits(node: Node): boolean {
  return EXITS.has(node.type) || (!isFunction(node) && children(node).some(exits))
}

/** Earlier statements of the same block that may keep this one from running. */
export function guardsOf(statement: Node): Node[] {
  const own = statement.type === "VariableDeclarator" ? statement.parent : statement
  const siblings: Node[] = own.parent.type === "BlockStatement" ? own.parent.body : []
  return siblings.filter((sibling) => sibling.start < own.start && exits(sibling))
}

export function isInLoop(node: Node): boolean {
  return pathUp(node).some(({ type }) => LOOPS.has(type))
}

/** The code in a node's own function that decides whether it runs. */
export function conditionsOf(start: Node): Node[] {
  return pathUp(start).flatMap((node) => {
    const { parent } = node
    if (parent.type === "SwitchStatement" && parent.discriminant !== node) return [parent]
    // With two branches or an operator, the test alone does not tell when this one runs.
    if (parent.type === "LogicalExpression" || parent.alternate) return [parent]
    return parent.test && parent.test !== node ? [parent.test] : guardsOf(node)
  })
}

/** A node and its ancestors, short of its function or file. */
function pathUp(start: Node): Node[] {
  const path: Node[] = []
  for (let node = start; node.parent && !isFunction(node); node = node.parent) path.push(node)
  return path
}
