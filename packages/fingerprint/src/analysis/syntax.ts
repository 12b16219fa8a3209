import { parseSync } from "oxc-parser"

/** An ESTree node with its types erased, linked to its parent. */
export interface Node {
  readonly type: string
  readonly start: number
  readonly end: number
  parent: Node
  /** The names of the fields that bear on behaviour, sorted. */
  fields: string[]
  // biome-ignore lint/suspicious/noExplicitAny: the analysis walks every kind of node alike
  [field: string]: any
}

export const words = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/))

const WITHOUT_EFFECT = words(`type start end range raw shorthand hashbang sourceType directive typeAnnotation
  typeArguments typeParameters superTypeArguments returnType implements accessibility declare definite readonly override
  abstract importKind exportKind tail`)
const TYPE_WRAPPERS = words(`TSAsExpression TSSatisfiesExpression TSNonNullExpression TSTypeAssertion
  TSInstantiationExpression`)
const ERASED = words(`TSTypeAliasDeclaration TSInterfaceDeclaration TSDeclareFunction TSIndexSignature EmptyStatement
  TSAbstractMethodDefinition TSAbstractPropertyDefinition TSAbstractAccessorProperty TSNamespaceExportDeclaration`)
const FUNCTIONS = words("FunctionDeclaration FunctionExpression ArrowFunctionExpression")
const CALLS = words("CallExpression NewExpression")
const BRACES_OPTIONAL = words("IfStatement ForStatement ForInStatement ForOfStatement WhileStatement DoWhileStatement")

/** The tree of a source file in which equivalent spellings are one, or undefined if it does not parse. */
export function parse(file: string, text: string): Node | undefined {
  const lang = /\.[cm]?ts$/.test(file) ? "ts" : /\.[cm]?jsx?$/.test(file) ? "jsx" : file.endsWith("x") ? "tsx" : "ts"
  const { program, errors } = parseSync(file, text, { lang, sourceType: "unambiguous", preserveParens: false })
  if (errors.length > 0 && program.body.length === 0) return undefined
  return simplify(program as unknown as Node, undefined)
}

function simplify(written: Node, parent: Node | undefined): Node {
  let node = written
  while (TYPE_WRAPPERS.has(node.type)) node = node.expression
  node = respell(node, parent)
  const fields: string[] = []
  for (const field in node) {
    const value = node[field]
    if (value === null || value === false || WITHOUT_EFFECT.has(field)) continue
    if (field === "optional" && node.type !== "MemberExpression" && node.type !== "CallExpression") continue
    if (Array.isArray(value)) {
      node[field] = value.filter((item) => !item || !isErased(item)).map((item) => item && simplify(item, node))
      if (node[field].length === 0) continue
    } else if (value.type) node[field] = simplify(value, node)
    fields.push(field)
  }
  node.fields = fields.sort()
  node.parent = parent as Node
  return node
}

function isErased(node: Node): boolean {
  return (
    ERASED.has(node.type) ||
    node.declare === true ||
    node.importKind === "type" ||
    node.exportKind === "type" ||
    node.value?.type === "TSEmptyBodyFunctionExpression" ||
    (node.type === "Identifier" && node.name === "this") ||
    (node.declaration != null && isErased(node.declaration))
  )
}

/** Picks one of the spellings that formatters choose between. */
function respell(node: Node, parent: Node | undefined): Node {
  const literal = (value: unknown, { start, end }: Node) => ({ type: "Literal", start, end, value }) as unknown as Node
  if (node.key && !node.computed && node.key.type !== "PrivateIdentifier") {
    node.key = literal(String(node.key.name ?? node.key.value), node.key)
  }
  if (node.type === "TemplateLiteral" && parent?.type !== "TaggedTemplateExpression") {
    if (node.expressions.length === 0) return literal(node.quasis[0].value.cooked, node)
    for (const quasi of node.quasis) quasi.value = quasi.value.cooked
  }
  if (node.type === "Literal" && typeof node.value === "boolean") node.keyword = String(node.value)
  if (node.type === "ImportDeclaration") node.bare = node.specifiers.length === 0
  if (node.type === "ArrowFunctionExpression") {
    const [only, ...others] = node.body.type === "BlockStatement" ? node.body.body : []
    if (only?.type === "ReturnStatement" && only.argument && others.length === 0) node.body = only.argument
    node.expression = false
  }
  if (node.type === "BlockStatement" && node.body.length === 1 && BRACES_OPTIONAL.has(parent!.type)) {
    if (!node.body[0].type.endsWith("Declaration")) return respell(node.body[0], parent)
  }
  return node
}

export function children(node: Node): Node[] {
  const found: Node[] = []
  for (const field of node.fields) {
    const value = node[field]
    if (Array.isArray(value)) {
      for (const item of value) if (item) found.push(item)
    } else if (value.type) found.push(value)
  }
  return found
}

export const isFunction = (node: Node): boolean => FUNCTIONS.has(node.type)
export const isClass = (node: Node): boolean => node.type === "ClassDeclaration" || node.type === "ClassExpression"
export const isCall = (node: Node): boolean => CALLS.has(node.type)
export const isCallee = (node: Node): boolean => node.parent.callee === node || node.parent.tag === node

/** The node itself or its nearest ancestor that passes the test. */
export function closest(node: Node | undefined, test: (node: Node) => boolean): Node | undefined {
  let at = node
  while (at && !test(at)) at = at.parent
  return at
}

export function contains(outer: Node, inner: Node): boolean {
  return closest(inner, (node) => node === outer) !== undefined
}

/** The function or class member whose run evaluates a node. */
export function enclosingFunction(node: Node): Node | undefined {
  return closest(node.parent, (at) => isFunction(at) || at.type === "PropertyDefinition" || at.type === "StaticBlock")
}

/** The name of a property or member, when it is written out. */
export function keyOf(node: Node): string | undefined {
  const key = node.type === "MemberExpression" ? node.property : node.key
  if (key?.type === "Literal") return String(key.value)
  return node.computed ? undefined : key?.name
}

/** The `a.b` around `a`, if there is one. */
export function memberOn(node: Node): Node | undefined {
  return node.parent.type === "MemberExpression" && node.parent.object === node ? node.parent : undefined
}

/** The `a` of `a.b.c()`. */
export function rootOf(node: Node): Node {
  const inner = node.object ?? node.callee ?? (node.type === "ChainExpression" ? node.expression : undefined)
  return inner ? rootOf(inner) : node
}

/** What a pattern declares or assigns to. */
export function targetsOf(pattern: Node | null): Node[] {
  switch (pattern?.type) {
    case undefined:
      return []
    case "ObjectPattern":
      return pattern.properties.flatMap((property: Node) => targetsOf(property.value ?? property))
    case "ArrayPattern":
      return pattern.elements.flatMap(targetsOf)
    case "VariableDeclaration":
      return pattern.declarations.flatMap((declarator: Node) => targetsOf(declarator.id))
    case "AssignmentPattern":
    case "RestElement":
    case "TSParameterProperty":
    case "TSQualifiedName":
      return targetsOf(pattern.left ?? pattern.argument ?? pattern.parameter)
    default:
      return [pattern!]
  }
}

/** Whether an expression is assigned to, counted up or down, or deleted. */
export function isWritten(node: Node): boolean {
  const { parent } = node
  switch (parent.type) {
    case "AssignmentExpression":
    case "AssignmentPattern":
    case "ForInStatement":
    case "ForOfStatement":
      return parent.left === node
    case "UpdateExpression":
    case "ArrayPattern":
    case "RestElement":
      return true
    case "UnaryExpression":
      return parent.operator === "delete"
    case "Property":
      return parent.value === node && parent.parent.type === "ObjectPattern"
    default:
      return false
  }
}
