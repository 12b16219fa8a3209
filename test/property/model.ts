// Random graphs as plain data, and what they evaluate to when every path is walked and nothing is cached.

import * as fc from "fast-check"

const small = fc.integer({ min: 0, max: 2 })
const few = fc.uniqueArray(small, { minLength: 1, maxLength: 2 })

const edge = fc.record({
  to: fc.nat(),
  kind: fc.constantFrom(
    "plain",
    "plain",
    "const",
    "vary",
    "cases",
    "dyn",
    "dyn",
    "switch",
    "gather",
    "scope",
    "address",
  ),
  value: small,
  values: few,
})

const node = fc.record({
  edges: fc.array(edge, { minLength: 1, maxLength: 3 }),
  subscribes: fc.boolean(),
  kind: fc.constantFrom("cell", "cell", "cell", "resource", "transient"),
  /** Few distinct outputs, so that early cutoff happens often. */
  modulus: fc.constantFrom(2, 3, 1009),
  blob: fc.boolean(),
})

const setting = fc.record({
  target: fc.constantFrom("cell", "cell", "scope", "address", "root"),
  cell: fc.nat(),
  steps: fc.array(fc.nat(), { minLength: 1, maxLength: 2 }),
  values: fc.oneof(small, few),
})

const step = fc.record({
  edit: fc.constantFrom("nothing", "code", "code", "release", "release", "force", "lose blobs", "drop a row"),
  cell: fc.nat(),
  value: small,
  fromTop: fc.nat({ max: 1 }),
  settings: fc.array(setting, { maxLength: 2 }),
  init: fc.boolean(),
  jobs: fc.constantFrom(1, 4),
})

export const scenarios = fc.record({
  nodes: fc.array(node, { minLength: 3, maxLength: 6 }).map((nodes) =>
    nodes.map((one, index) => ({
      ...one,
      edges: index === 0 ? [] : one.edges.map((e) => ({ ...e, to: index - 1 - (e.to % index) })),
    })),
  ),
  steps: fc.array(step, { minLength: 4, maxLength: 8 }),
})

export const INIT = { a: 2, scope: 1 }

export function mix(modulus, ...parts) {
  return Number(Bun.hash(JSON.stringify(parts)) % BigInt(modulus))
}

/** The first alias beneath a callee, which an "address" edge sets. */
export const deepAlias = (nodes, { to }) => (nodes[to].edges.length > 0 ? "e0" : undefined)

/** The settings of a step by name, each with the slot and path that it means. */
export function settingsOf(nodes, root, { settings }) {
  const named = new Map()
  for (const { target, cell, steps, values } of settings) {
    if (target === "scope") named.set("p.scope", { slot: "scope", values })
    else if (target === "root") named.set("a", { slot: "root", values })
    else if (target === "cell") named.set(`c${cell % nodes.length}.a`, { slot: cell % nodes.length, values })
    else {
      const path = []
      let at = root
      for (const pick of steps) {
        if (nodes[at].edges.length === 0) break
        path.push(`e${pick % nodes[at].edges.length}`)
        at = nodes[at].edges[pick % nodes[at].edges.length].to
      }
      if (path.length > 0)
        named.set(`${[`c${root}`, ...path].join("/")}.a`, { slot: "address", path: path.join("/"), values })
    }
  }
  return named
}

/** Every way to give each setting one of its values. */
export function assignmentsOf(settings) {
  return [...settings].reduce(
    (all, [name, { values }]) =>
      all.flatMap((chosen) => [values].flat().map((value) => ({ ...chosen, [name]: value }))),
    [{}],
  )
}

export function evaluate(nodes, world, root, settings, init, assignment, used) {
  const read = (chosen, matches) => {
    const name = [...settings].find(([, candidate]) => matches(candidate))?.[0]
    if (name !== undefined) used.add(name)
    return chosen[name]
  }
  // Versions and releases 0 and 1 give the same, so that edits are often harmless.
  const visit = (index, { path, given, fromCaller, below, scope, chosen }) => {
    const { edges, subscribes, kind, modulus } = nodes[index]
    const a =
      read(chosen, (s) => s.path === path.join("/")) ??
      fromCaller ??
      given ??
      (path.length === 0 ? read(chosen, (s) => s.slot === "root") : undefined) ??
      read(chosen, (s) => s.slot === index) ??
      (init && index === 0 ? INIT.a : 0)
    const scoped = subscribes ? (scope ?? read(chosen, (s) => s.slot === "scope") ?? (init ? INIT.scope : 0)) : null

    const seen = []
    for (const [position, e] of edges.entries()) {
      const call = (more = {}) =>
        visit(e.to, {
          path: [...path, `e${position}`],
          fromCaller: position === 0 ? below : undefined,
          scope,
          chosen,
          ...more,
        })
      const over = settings.get("p.scope")?.values
      const results = {
        plain: () => [call()],
        const: () => [call({ given: e.value })],
        vary: () => e.values.map((value) => call({ given: value })),
        cases: () => e.values.map((value) => call({ given: value, scope: e.value })),
        dyn: () => [call({ given: mix(3, a, seen) })],
        switch: () => (a === e.value ? [] : [call()]),
        gather: () =>
          Array.isArray(over) ? over.map((value) => call({ chosen: { ...chosen, "p.scope": value } })) : [call()],
        scope: () => [call({ scope: e.value })],
        address: () => [call({ below: e.value })],
      }[e.kind]()
      seen.push([...new Set(results)])
    }
    return mix(
      modulus,
      index,
      world.code[index] >> 1,
      kind === "resource" ? world.release[index] >> 1 : null,
      a,
      scoped,
      seen,
    )
  }
  return visit(root, { path: [], chosen: assignment })
}
