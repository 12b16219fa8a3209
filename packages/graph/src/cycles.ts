/** The strongly connected components that hold a cycle, by Tarjan's algorithm on a stack of its own. */
export function cyclesIn<Node>(nodes: Iterable<Node>, next: (node: Node) => Iterable<Node>): Node[][] {
  const order = new Map<Node, number>()
  const open: Node[] = []
  const closed = new Set<Node>()
  const found: Node[][] = []
  const enter = (node: Node) => {
    order.set(node, order.size)
    return { node, low: order.size - 1, depth: open.push(node) - 1, rest: next(node)[Symbol.iterator](), loops: false }
  }
  for (const start of nodes) {
    const frames = order.has(start) ? [] : [enter(start)]
    while (frames.length > 0) {
      const frame = frames.at(-1)!
      const step = frame.rest.next()
      if (!step.done) {
        if (!order.has(step.value)) frames.push(enter(step.value))
        else if (!closed.has(step.value)) frame.low = Math.min(frame.low, order.get(step.value)!)
        frame.loops ||= step.value === frame.node
        continue
      }
      frames.pop()
      if (frame.low < order.get(frame.node)!) {
        frames.at(-1)!.low = Math.min(frames.at(-1)!.low, frame.low)
        continue
      }
      const members = open.splice(frame.depth)
      for (const member of members) closed.add(member)
      if (members.length > 1 || frame.loops) found.push(members)
    }
  }
  return found
}

/** Every node that can be reached from `starts`, with the node it was first reached from. */
export function reachFrom<Node>(
  starts: Iterable<Node>,
  next: (node: Node) => Iterable<Node>,
): Map<Node, Node | undefined> {
  const reached = new Map<Node, Node | undefined>(Array.from(starts, (start) => [start, undefined]))
  for (const node of reached.keys()) {
    for (const other of next(node)) if (!reached.has(other)) reached.set(other, node)
  }
  return reached
}

/** The shortest way from `start` to `goal`, both included, or `undefined`. It has at least one step. */
export function pathBetween<Node>(start: Node, goal: Node, next: (node: Node) => Iterable<Node>): Node[] | undefined {
  const reached = reachFrom(next(start), next)
  if (!reached.has(goal)) return undefined
  const path: Node[] = []
  for (let at: Node | undefined = goal; at !== undefined; at = reached.get(at)) path.push(at)
  return [start, ...path.reverse()]
}

/** A path for a message, with the middle of a long one left out. */
export function showPath(steps: readonly string[], separator = " → "): string {
  const shown =
    steps.length > 24 ? [...steps.slice(0, 10), `… ${steps.length - 20} more …`, ...steps.slice(-10)] : steps
  return shown.join(separator)
}

export const CYCLE_HINT = "a cycle needs an edge with dyn() or iter() in `calls`, and a way to end"
