import { sha256 } from "../findings.ts"
import type { Linker } from "./linker.ts"
import { closest, contains, isClass, isFunction, keyOf, type Node, words } from "./syntax.ts"

/** The options of a cell that reach its key by value, or never. */
export const NOT_CODE = words(`name description specs opts requires calls constants release freshness increments
  logicVersion apiVersion revision onCodeChange libraries retries timeout persist memoize mode inParallel container pools tags
  checksOwnRelease`)

/** A piece of code, reduced to what bears on its behaviour. */
export interface Printed {
  readonly hash: string
  /** What it needs from outside itself: identifiers, `this`, `super` and imports. */
  readonly uses: readonly Node[]
}

/** Prints code without its spelling. Of the cells defined within it, only their names and code are printed. */
export function print(piece: Node, linker: Linker): Printed {
  const uses: Node[] = []
  let text = ""
  const write = (node: Node) => {
    if (reachesOut(node, piece)) uses.push(node)
    text += `(${node.type}`
    // Where an import leads is covered by following it, not by its path.
    for (const field of node.request ? [] : node.fields) {
      const value = node[field]
      text += ` ${field}:`
      if (Array.isArray(value)) {
        const options = field === "properties" && node.parent.arguments?.[0] === node && linker.definesCell(node.parent)
        for (const item of options ? value.filter(isNameOrCode) : value) {
          if (item) write(item)
          text += ","
        }
      } else if (value.type) write(value)
      else text += typeof value === "object" || typeof value === "string" ? JSON.stringify(value) : String(value)
    }
    text += ")"
  }
  write(piece)
  return { hash: sha256(text), uses }
}

function isNameOrCode(property: Node): boolean {
  const key = keyOf(property) ?? ""
  return key === "name" || !NOT_CODE.has(key)
}

function reachesOut(node: Node, piece: Node): boolean {
  if (node.request) return true
  if (node.binding) return node.binding.imported !== undefined || !contains(piece, node.binding.scope)
  if (!isReceiver(node)) return node.global === true
  const owner = receiverOf(node)
  return owner !== undefined && !contains(piece, owner)
}

/** `this`, `super` and `arguments` are handed in by the caller, like parameters. */
export function isReceiver(node: Node): boolean {
  return node.type === "ThisExpression" || node.type === "Super" || (node.global && node.name === "arguments")
}

export function receiverOf(node: Node): Node | undefined {
  return closest(node, (at) => isClass(at) || (isFunction(at) && at.type !== "ArrowFunctionExpression"))
}
