import type { Frame } from "../frames.ts"
import type { Linker } from "./linker.ts"
import type { Module } from "./modules.ts"
import {
  children,
  closest,
  enclosingFunction,
  isCall,
  isCallee,
  isFunction,
  keyOf,
  type Node,
  words,
} from "./syntax.ts"

/** One of the calls that led to a cell's definition. */
export interface Step {
  readonly node: Node
  /**
   * How it led to the step before it, or for the first step to the cell:
   * - `definition`: it calls Further.
   * - `direct`: it calls the function in which that step stands.
   * - `callback`: it gives that function to `map` or the like.
   * - `unknown`: somehow.
   * - `lost`: the call was not found, and `node` is the top-level statement around it.
   */
  readonly link: "definition" | "direct" | "callback" | "unknown" | "lost"
}

export interface CallChain {
  /** Innermost first. */
  readonly steps: readonly Step[]
  /** The file without source at which the chain breaks off. */
  readonly unread?: string
}

const ITERATIONS = words("map flatMap forEach from")

/** Finds a stack's calls in the source, and restores those that JavaScriptCore dropped for being tail calls. */
export function callChain(frames: readonly Frame[], linker: Linker): CallChain {
  const steps: Step[] = []
  for (const frame of frames) {
    const module = linker.modules.add(frame.file)
    if (!module.program) return { steps, unread: frame.file }
    const node = nodeAt(module.program, offsetOf(frame, module))
    const call = callNamedBy(node)
    if (!call) steps.push({ node: closest(node, (at) => !at.parent?.parent)!, link: "lost" })
    else if (frame.awaited) steps.push({ node: call, link: "unknown" })
    else steps.push(...trace(call, steps.at(-1), frame, linker, new Set()))
  }
  return { steps }
}

/** The function that `items.map(…)` or `Array.from(items, …)` is given. */
export function callbackOf(call: Node): Node | undefined {
  return call.arguments[keyOf(call.callee) === "from" ? 1 : 0]
}

function trace(call: Node, inner: Step | undefined, frame: Frame, linker: Linker, seen: Set<Node>): Step[] {
  if (!inner && linker.furtherCallee(call) !== undefined) return [{ node: call, link: "definition" }]
  if (!inner) takeInPackage(call, linker)
  const method = keyOf(call.callee) ?? ""
  const iterates = ITERATIONS.has(method) && method === frame.through
  const callee = iterates ? callbackOf(call) : call.callee
  const called = callee && linker.functionOf(callee)
  const unknown: Step[] = [{ node: call, link: "unknown" }]
  if (!called || called.generator || seen.has(called)) return unknown
  const step: Step = { node: call, link: iterates ? "callback" : "direct" }
  const tails = tailCalls(called)
  if (inner && called === enclosingFunction(inner.node)) {
    // Any other tail call might have come back here with other arguments, and left no frame.
    return tails.every((tail) => linker.furtherCallee(tail) !== undefined) ? [step] : unknown
  }
  const [only] = tails
  if (!only || tails.length > 1 || !isCall(only)) return unknown
  return [...trace(only, inner, frame, linker, seen.add(called)), step]
}

/** A package's function that leaves no frame has made the cell, so its code is the cell's code. */
function takeInPackage(call: Node, linker: Linker): void {
  let callee = call.callee
  while (callee.type === "MemberExpression" && !linker.named(callee)) callee = callee.object
  const target = linker.named(callee)
  if (target?.kind === "package" && target.file?.includes("node_modules")) linker.modules.add(target.file)
}

function tailCalls(called: Node): Node[] {
  if (called.async) return []
  return returnedBy(called).flatMap(function tails(node: Node): Node[] {
    if (node.type === "CallExpression" || node.type === "TaggedTemplateExpression") return [node]
    if (node.type === "ConditionalExpression") return [node.consequent, node.alternate].flatMap(tails)
    if (node.type === "LogicalExpression") return tails(node.right)
    if (node.type === "SequenceExpression") return tails(node.expressions.at(-1))
    return node.type === "ChainExpression" ? tails(node.expression) : []
  })
}

function returnedBy({ body }: Node): Node[] {
  const search = (node: Node): Node[] => {
    if (node.type === "ReturnStatement") return node.argument ? [node.argument] : []
    return isFunction(node) ? [] : children(node).flatMap(search)
  }
  return body.type === "BlockStatement" ? search(body) : [body]
}

const lineStarts = new WeakMap<Module, number[]>()

function offsetOf({ line, column }: Frame, module: Module): number {
  const starts = lineStarts.getOrInsertComputed(module, ({ text }) => [
    0,
    ...Array.from(text.matchAll(/\r\n|[\n\r\u2028\u2029]/g), (end) => end.index + end[0].length),
  ])
  return (starts[line - 1] ?? -column) + column - 1
}

function nodeAt(node: Node, offset: number): Node {
  const child = children(node).find(({ start, end }) => start <= offset && offset < end)
  return child ? nodeAt(child, offset) : node
}

/** A frame points at the last name of the callee. With `f(a)(b)` it may point anywhere, so that is not trusted. */
function callNamedBy(node: Node): Node | undefined {
  if (node.type !== "Identifier") return undefined
  const callee = node.parent.property === node ? node.parent : node
  const call = callee.parent
  return call.callee === callee && !isCallee(call) ? call : undefined
}
