import { expect, test } from "bun:test"
import { type Contender, floor, further } from "../bench/peers/contenders.ts"
import { runHeat } from "../bench/peers/heat.ts"
import { type ShapeName, STATES, shapes } from "../bench/peers/shapes.ts"

const TINY = shapes(100)
const ONCE = { rounds: 1, repeatSeconds: 0, runSeconds: 50 }

// A heat throws unless the answers agree and each run computes just what it must.
test.each(Object.keys(TINY) as ShapeName[])("Further and the floor agree on the benchmark's %s", (name) => {
  const shape = name === "diamonds" ? shapes(10).diamonds : TINY[name]
  const entries = runHeat(name, shape, [further, floor], ONCE)
  expect(entries.flatMap(({ runs }) => STATES.map((state) => runs[state].length))).toEqual([1, 1, 1, 1, 1, 1])
})

test.each([
  [{ offset: 7 }, /floor \(sweep, cold\) answered/],
  [{ count: 3 }, /floor \(sweep, cold\) computed 4 instances/],
])("a contender that works on %j instead is caught", (other, error) => {
  const astray: Contender = {
    ...floor,
    command: (name, shape, params) => floor.command(name, shape, { ...params, ...other }),
  }
  expect(() => runHeat("sweep", TINY.sweep, [floor, astray], ONCE)).toThrow(error)
})
