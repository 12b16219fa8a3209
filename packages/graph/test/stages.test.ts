import { describe, expect, test } from "bun:test"
import { cell, project, ref } from "@further/cell"
import { cases, gather, iter, NO_CODECS, pathSpec, projectSpec, range, vary } from "@further/params/internal"
import { z } from "zod"
import { AbstractGraph, DEFAULT_LIMITS, DefinitionGraph, InstanceTree } from "../src/internal.ts"

const make = () => ({})
const define = (cells) => new DefinitionGraph([project({ name: "p", cells })])
const environment = (limits) => ({
  dir: "/lab",
  seed: "1",
  limits: { ...DEFAULT_LIMITS, ...limits },
  codecs: NO_CODECS,
  initsOf: () => ({ labels: {} }),
})
const abstract = (cells, set = {}, limits = {}) =>
  new AbstractGraph(
    define(cells),
    { root: cells.at(-1), settings: [{ origin: "the call", values: [set] }] },
    environment(limits),
  )
const tree = (...args) => new InstanceTree(abstract(...args))
const listed = ({ instances }) => instances.map(({ cell, specs }) => `${cell.cell.name} ${specs}`)

function problemsOf(build) {
  try {
    build()
  } catch (error) {
    return error.problems.map(({ message, path }) => (path ? `${message} @ ${path}` : message))
  }
}

const leaf = cell({ name: "leaf", specs: { n: z.number().default(0) }, make })
const left = cell({ name: "left", requires: { leaf }, make })
const right = cell({ name: "right", requires: { leaf }, make })
const top = cell({ name: "top", requires: { left, right }, make })
const diamond = [leaf, left, right, top]

describe("the Definition Graph", () => {
  test("links each alias to its cell, whether imported or named", () => {
    const graph = define([leaf, cell({ name: "both", requires: { a: leaf, b: ref("p.leaf"), c: ref("leaf") }, make })])
    expect([...graph.find("both").requires.values()]).toEqual(Array(3).fill(graph.find(leaf)))
  })

  test("reports cycles, unknown cells, duplicates and bad options all at once", () => {
    const cells = [
      cell({ name: "a", requires: { b: ref("p.b") }, make }),
      cell({ name: "b", requires: { a: ref("p.a"), lost: ref("p.nowhere"), leaf }, make }),
      cell({ name: "twin", make }),
      cell({ name: "twin", logicversion: "1", specs: { k: 3, s: projectSpec(z.string()) }, timeout: "soon", make }),
    ]
    expect(problemsOf(() => define(cells))).toEqual([
      'p.twin subscribes to "s", which project p does not list',
      'p.twin has no option "logicversion"',
      'p.twin has a spec "k" that is not a schema',
      expect.stringContaining("p.twin has a bad timeout"),
      'duplicate cell: project p has two named "twin"',
      'there is no cell "p.nowhere" @ p.b/lost',
      'the cell "leaf" is in no project @ p.b/leaf',
      "cells form a cycle: p.a → p.b → p.a",
    ])
  })
})

describe("the Abstract Graph", () => {
  const leaves = (graph) => ["left", "right"].map((alias) => graph.child(graph.child(graph.root, alias), "leaf"))

  test("has one node for paths that bring the same values, and splits where an address tells them apart", () => {
    const [a, b] = leaves(abstract(diamond, { "leaf.n": 1 }))
    expect(a).toBe(b)
    const offered = leaves(abstract(diamond, { "leaf.n": 1, "top/left/leaf.n": 2 })).map(({ offers }) =>
      offers[0].bindings.map(({ value }) => value),
    )
    expect(offered).toEqual([[2, 1], [1]])
  })

  test("keeps an axis symbolic, and runs no `calls`", () => {
    const angry = cell({ name: "angry", requires: { leaf }, calls: () => expect.unreachable(), make })
    const { axes } = abstract([leaf, angry], { "leaf.n": vary([1, 2, 3]) })
    expect(axes).toMatchObject([{ size: 3, columns: [{ name: "n", written: "leaf.n" }] }])
  })
})

describe("the Instance Tree", () => {
  test("holds each distinct instance once, dependencies first", () => {
    expect(listed(tree(diamond))).toEqual(['leaf {"n":0}', "left {}", "right {}", "top {}"])
    const varied = tree(diamond, { "top/left/leaf.n": vary([0, 1]) })
    expect(listed(varied).slice(4)).toEqual(['leaf {"n":1}', "left {}", "top {}"])
    expect(varied.roots.map(({ axes }) => axes)).toEqual(['{"n":0}', '{"n":1}'])
  })

  test("counts two addresses that bring the same value as both used", () => {
    expect(listed(tree(diamond, { "top/left/leaf.n": 1, "top/right/leaf.n": 1 }))).toHaveLength(4)
  })

  test("reports bad specs all at once, each with its path", () => {
    const needy = cell({ name: "needy", specs: { k: z.number() }, make })
    const root = cell({
      name: "root",
      requires: { a: leaf, b: needy, c: leaf, d: top, e: leaf },
      calls: () => ({ a: cases([{ n: "x" }, { n: "x" }]), c: { m: 1 }, e: gather("nn") }),
      make,
    })
    expect(problemsOf(() => tree([...diamond, needy, root], { "root/d/right/leaf.n": null, "nope.n": 1 }))).toEqual([
      '"nope.n" names no cell or project beneath p.root (from the call)',
      'p.leaf cannot take x for its spec "n" (from its caller\'s `calls`) @ root/a',
      'p.needy needs a value for its spec "k" @ root/b',
      'p.leaf has no spec "m" (from the `calls` of p.root) @ root/c',
      'p.leaf cannot take null for its spec "n" (from the call) @ root/d/right/leaf',
      'gather("nn") names no spec beneath p.leaf @ root/e',
    ])
  })

  test("finds a cycle that `calls` does not end, and an iter that stands still", () => {
    const loop = (n) => [
      cell({
        name: "loop",
        specs: { n: z.number().default(0) },
        requires: { loop: ref("loop") },
        calls: () => ({ loop: { n } }),
        make,
      }),
    ]
    expect(problemsOf(() => tree(loop(1)))).toEqual(["cells form a cycle: p.loop → p.loop @ loop/loop"])
    expect(problemsOf(() => tree(loop(iter(1))))).toEqual([
      "cells form a cycle: p.loop n=1 → p.loop n=1 @ loop/loop/loop",
    ])
  })

  test("costs one `calls` an instance, through a 60-layer ladder of diamonds and a 10,000-deep chain", () => {
    let calls = 0
    const counted = (name, requires) => cell({ name, requires, calls: () => ++calls && {}, make })
    const ladder = [leaf]
    for (let layer = 0; layer < 60; layer++) {
      const arms = ["l", "r"].map((side) => counted(`${side}${layer}`, { below: ladder.at(-1) }))
      ladder.push(...arms, counted(`join${layer}`, { ...arms }))
    }
    expect([tree(ladder, { "leaf.n": 5 }).instances.length, calls]).toEqual([181, 180])
    expect(tree(ladder, { "leaf.n": vary([1, 2]) }).instances).toHaveLength(362)

    const chain = [leaf]
    for (let depth = 1; depth < 10_000; depth++) chain.push(counted(`c${depth}`, { below: chain.at(-1) }))
    calls = 0
    expect([tree(chain, { "leaf.n": 5 }).instances.length, calls]).toEqual([10_000, 9999])
  }, 60_000)

  test("refuses too many instances before expanding them, even in nested sweeps", () => {
    let validated = 0
    const point = cell({ name: "point", specs: { x: z.number().refine(() => ++validated), y: z.number() }, make })
    const line = cell({
      name: "line",
      specs: { y: z.number() },
      requires: { point },
      calls: ({ specs }) => ({ point: { x: vary(range(1, 3000)), y: specs.y } }),
      make,
    })
    const plane = cell({
      name: "plane",
      requires: { line },
      calls: () => ({ line: { y: vary(range(1, 3000)) } }),
      make,
    })
    const square = cell({
      name: "square",
      requires: { point },
      calls: () => ({ point: { x: vary(range(1, 3000)), y: vary(range(1, 3000)) } }),
      make,
    })
    expect(problemsOf(() => tree([point, square]))).toEqual([
      "this call needs 9,000,000 instances, over the limit of 5,000,000 @ square/point",
    ])
    expect(validated).toBe(0)
    expect(() => tree([point, line, plane])).toThrow("about 9,003,000 instances")
    expect(validated).toBeLessThan(10_000)
    expect(() => tree(diamond, {}, { instances: 3 })).toThrow("raise `limits.instances`")
  })

  test("refuses a spec that is too large or too deep, unless the limit is raised", () => {
    const any = [cell({ name: "any", specs: { x: z.unknown() }, make })]
    const nested = (levels) => range(1, levels).reduce((inner) => [inner], 0)
    expect(() => tree(any, { x: "x".repeat(2 ** 20) })).toThrow("limits.specBytes")
    expect(() => tree(any, { x: nested(65) })).toThrow("more than 64 levels")
    expect(
      [tree(any, { x: nested(64) }), tree(any, { x: nested(65) }, { specDepth: 70 })].flatMap(listed),
    ).toHaveLength(2)
  })

  test("spells a path inside the config's folder the same however it was given", () => {
    const reader = [cell({ name: "reader", specs: { path: pathSpec(z.string()) }, make })]
    expect(listed(tree(reader, { path: vary(["/lab/data/a.csv", "./data/a.csv", "/else/a.csv"]) }))).toEqual([
      'reader {"path":"data/a.csv"}',
      'reader {"path":"/else/a.csv"}',
    ])
  })
})
