import { initialValue, type Linker } from "./linker.ts"
import { isCall, isClass, keyOf, type Node, rootOf, words } from "./syntax.ts"

/** Methods that change nothing, and whose result holds no part of the receiver. */
export const READING_METHODS = words(`has includes indexOf lastIndexOf findIndex findLastIndex some every join toString
  toFixed toPrecision toISOString toJSON getTime startsWith endsWith trim toUpperCase toLowerCase padStart padEnd split
  replace replaceAll repeat charAt charCodeAt localeCompare match hasOwnProperty forEach`)
/** Methods that change nothing, but may hand out the receiver's elements. */
export const SHARING_METHODS = words(`map flatMap filter slice concat flat find findLast at get keys values entries
  reduce reduceRight toSorted toReversed toSpliced with`)
/** Methods that call their first argument. */
export const CALLING_METHODS = words(`map flatMap filter find findLast findIndex findLastIndex some every forEach reduce
  reduceRight toSorted replace replaceAll`)

const READING_GLOBALS = words(`console Math JSON String Number Boolean BigInt Symbol Date RegExp Error URL parseInt
  parseFloat isNaN isFinite structuredClone`)
const SHARING_GLOBALS = words("Object Array Map Set Promise")
const PRIMITIVE_GLOBALS = words("Math String Number Boolean BigInt Symbol parseInt parseFloat")
const WRITING_STATICS = words(`assign defineProperty defineProperties setPrototypeOf set deleteProperty`)
/** Which argument the otherwise harmless built-ins call. */
const CALLBACK_POSITIONS = new Map([
  ...["Array.from", "Array.fromAsync", "Object.groupBy", "Map.groupBy"].map((name) => [name, 1] as const),
  ["JSON.parse", 1],
  ["JSON.stringify", 1],
  ["Promise", 0],
  ["Promise.try", 0],
])
const READING_PACKAGES = /^(zod|valibot|arktype|bun:test|(node:)?(path|os|url|assert|fs))(\/|$)/
const PATHS = /^(node:)?path$/

/** Whether a call is `Object.assign(node, …)` or the like. */
export function isWrittenByCall(node: Node): boolean {
  const { callee, arguments: given } = node.parent
  if (given?.[0] !== node || !callee.object?.global) return false
  return /^(Object|Reflect)$/.test(callee.object.name) && WRITING_STATICS.has(keyOf(callee) ?? "")
}

/** What a call does with its arguments, if it is known to leave them as they are. */
export function harmlessUse(call: Node, linker: Linker): "reads" | "shares" | undefined {
  const root = rootOf(call)
  const method = keyOf(call.callee) ?? ""
  if (root.global && (call.callee === root || call.callee.object === root)) {
    if (READING_GLOBALS.has(root.name) || (root.name === "Bun" && /^(file|write|inspect)$/.test(method))) return "reads"
    if (SHARING_GLOBALS.has(root.name)) return "shares"
  }
  if (linker.furtherCallee(call) !== undefined || isFromReadingPackage(root, linker)) return "reads"
  if (CALLING_METHODS.has(method)) return undefined
  return READING_METHODS.has(method) ? "reads" : SHARING_METHODS.has(method) ? "shares" : undefined
}

/** Whether a call that counts as harmless may yet call this argument, or hand it to code that cannot be followed. */
export function mayCall(call: Node, argument: Node, linker: Linker): boolean {
  const { callee, arguments: given } = call
  const root = rootOf(call)
  if (linker.furtherCallee(call) !== undefined || isFromReadingPackage(root, linker)) return false
  if (!root.global) return callee.object !== undefined && mayHaveOwnMethods(callee.object, linker)
  const position = CALLBACK_POSITIONS.get(callee === root ? root.name : `${root.name}.${keyOf(callee)}`)
  if (position === undefined) return false
  if (given.some(({ type }: Node) => type === "SpreadElement")) return true
  const callback: Node | undefined = given[position]
  if (callback === argument) return true
  return callback !== undefined && callback.type !== "Literal" && !callback.global && !linker.functionOf(callback)
}

/** The `get` or `with` of a home-made object or of a package need not be the built-in one. */
function mayHaveOwnMethods(receiver: Node, linker: Linker): boolean {
  const root = rootOf(receiver)
  const target = root.binding && linker.lookUp(root).target
  if (target && target.kind !== "binding") return true
  const value = target ? initialValue(target.binding.declarations[0]) : root
  if (!value || isClass(value)) return true
  return (
    !rootOf(value).global && value.type !== "ArrayExpression" && depthOf(value, linker) === Number.POSITIVE_INFINITY
  )
}

export function isFromReadingPackage(root: Node, linker: Linker): boolean {
  const target = root.binding && linker.lookUp(root).target
  return (
    target?.kind === "package" &&
    READING_PACKAGES.test(target.request.specifier) &&
    !/^readv?(Sync)?$/.test(target.name)
  )
}

/** How many levels of changeable objects a value has at most: none for a number, one for a list of numbers. */
export function depthOf(node: Node | undefined, linker: Linker, seen: readonly Node[] = []): number {
  if (!node || seen.includes(node)) return Number.POSITIVE_INFINITY
  const deepest = (nodes: (Node | null)[]) =>
    nodes.reduce((most, one) => Math.max(most, one ? depthOf(one, linker, [...seen, node]) : 0), 0)
  switch (node.type) {
    case "Literal":
      return node.regex ? 1 : 0
    case "TemplateLiteral":
    case "UnaryExpression":
    case "BinaryExpression":
      return 0
    case "LogicalExpression":
      return deepest([node.left, node.right])
    case "ConditionalExpression":
      return deepest([node.consequent, node.alternate])
    case "ArrayExpression":
      return 1 + deepest(node.elements)
    case "ObjectExpression":
      return 1 + deepest(node.properties.map((property: Node) => property.value ?? property))
  }
  const root = rootOf(node)
  if (root.type === "MetaProperty" || (root.global && keyOf(node.object ?? node) === "env")) return 0
  const target = root.binding && linker.lookUp(root).target
  if (isCall(node)) {
    if (root.global && root.name === "Object" && keyOf(node.callee) === "freeze") return deepest(node.arguments)
    if (root.global && PRIMITIVE_GLOBALS.has(root.name) && !isCall(node.callee.object ?? root)) return 0
    if (target?.kind === "package" && PATHS.test(target.request.specifier)) return 0
    // Cells are frozen, and schemas never change.
    if (linker.definesCell(node) || (target?.kind === "package" && /^(zod|valibot)/.test(target.request.specifier)))
      return 0
  }
  const constant = node === root && target?.kind === "binding" && target.binding.declarations[0].parent.kind === "const"
  const primitive = constant && depthOf(initialValue(target.binding.declarations[0]), linker, [...seen, node]) === 0
  return primitive ? 0 : Number.POSITIVE_INFINITY
}
