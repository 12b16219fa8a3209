import { expect, test } from "bun:test"
import * as fc from "fast-check"
import { decode, encode } from "../src/index.ts"

const key = fc.oneof(fc.constantFrom("$bigint", "$object", "$", "__proto__", "1", "constructor"), fc.string())
const values = fc.oneof(
  fc.double(),
  fc.string({ unit: "binary" }),
  fc.bigInt(),
  fc.date({ noInvalidDate: true }),
  fc.constantFrom(null, undefined, true, -0, '{"$'),
  fc.uint8Array(),
  fc.float64Array(),
)
const data = fc.anything({ key, values: [values], withMap: true, withSet: true, maxDepth: 3 })
const options = { seed: 1, numRuns: 1500 }

/** A value as nested arrays, since deep equality ignores the order of a Map and is confused by its object keys. */
function spelt(value) {
  if (typeof value !== "object" || value === null) return [typeof value, value]
  const parts = Symbol.iterator in value ? [...value] : Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))
  return [Object.prototype.toString.call(value), value instanceof Date ? value.getTime() : parts.map(spelt)]
}

test("all plain data comes back as it went in", () => {
  fc.assert(
    fc.property(data, (value) => void expect(spelt(decode(encode(value)))).toEqual(spelt(value))),
    options,
  )
})

test("decoding and encoding again gives the same text, which is JSON", () => {
  fc.assert(
    fc.property(data, (value) => {
      const text = encode(value)
      expect([encode(decode(text)), typeof JSON.stringify(JSON.parse(text))]).toEqual([text, "string"])
    }),
    options,
  )
})

test("the order of an object's keys is not part of its value, and that of a Map is", () => {
  expect(encode({ b: 1, a: { d: 1, c: 2 } })).toBe(encode({ a: { c: 2, d: 1 }, b: 1 }))
  expect(
    encode(
      new Map([
        [1, 1],
        [2, 2],
      ]),
    ),
  ).not.toBe(
    encode(
      new Map([
        [2, 2],
        [1, 1],
      ]),
    ),
  )
})

test("a view encodes its own bytes, not its whole buffer", () => {
  expect(encode(new Int16Array([1, 2, 3]).subarray(1))).toBe(encode(new Int16Array([2, 3])))
})

const circular = { next: [] }
circular.next.push(circular)

test.each([
  [circular, "at .next[0], a reference to itself"],
  [{ a: new Array(2) }, "at .a[0], a hole"],
  [Object.assign([1], { label: "x" }), "named properties"],
  [{ [Symbol("s")]: 1 }, "a symbol key"],
  [[new (class Matrix extends Array {})()], "at [0], an instance of Matrix"],
  [new Map([["f", Symbol("f")]]), "a symbol"],
])("what cannot be encoded faithfully is refused with its path: %#", (value, message) => {
  expect(() => encode(value)).toThrow(message)
})
