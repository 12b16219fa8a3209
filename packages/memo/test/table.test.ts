import { describe, expect, test } from "bun:test"
import * as Arrow from "apache-arrow"
import { decodeTable, encodeTable, isTable, table } from "../src/index.ts"

const typesOf = (made: Arrow.Table) => made.schema.fields.map(String)
const column = (made: Arrow.Table, name: string) => [...made.getChild(name)!]
const stored = (made: Arrow.Table) => decodeTable(Buffer.concat(encodeTable(made)))

describe("table()", () => {
  test("gives the class that users import, before and after storing", () => {
    const made = table([{ a: 1 }])
    for (const one of [made, stored(made)]) expect(Object.getPrototypeOf(one)).toBe(Arrow.Table.prototype)
    expect([made, made.batches[0], [], null, "Table"].map(isTable)).toEqual([true, false, false, false, false])
  })

  test("infers over all rows, and keeps the columns in order of appearance", () => {
    const made = stored(
      table([
        { z: null, n: -0 },
        { n: Number.NaN, big: 2n ** 62n, ok: false, at: new Date(5), raw: Uint8Array.of(1), none: null },
        { z: "é", list: [[1], null, []], point: { x: 1 }, map: new Map([["k", 1n]]) },
        { point: { y: "b" }, huge: 2n ** 63n },
      ]),
    )
    expect(typesOf(made)).toEqual([
      "z: Utf8",
      "n: Float64",
      "big: Int64",
      "ok: Bool",
      "at: Timestamp<MILLISECOND, UTC>",
      "raw: Binary",
      "none: Null",
      "list: List<List<Float64>>",
      "point: Struct<{x:Float64, y:Utf8}>",
      "map: Map<{key:Utf8, value:Int64}>",
      "huge: Uint64",
    ])
    expect(column(made, "z")).toEqual([null, null, "é", null])
    expect(column(made, "n")).toEqual([-0, Number.NaN, null, null])
    expect(column(made, "big")).toEqual([null, 2n ** 62n, null, null])
    expect(column(made, "at")).toEqual([null, 5, null, null])
    expect(JSON.stringify(column(made, "list"))).toBe("[null,null,[[1],null,[]],null]")
    expect(JSON.stringify(column(made, "point"))).toBe('[null,null,{"x":1,"y":null},{"x":null,"y":"b"}]')
    expect([...column(made, "map")[2]]).toEqual([["k", 1n]])
  })

  test("takes columns, and shares typed arrays", () => {
    const a = Float64Array.of(1, 2)
    const made = table({ a, b: ["x", null], c: Int16Array.of(3, 4), d: Arrow.vectorFromArray([true, false]) })
    expect(typesOf(made)).toEqual(["a: Float64", "b: Utf8", "c: Int16", "d: Bool"])
    expect(made.getChild("a")!.data[0]!.values.buffer).toBe(a.buffer)
    expect(
      table(
        new Map([
          ["b", [1]],
          ["2024", [2]],
        ]),
      ).schema.names,
    ).toEqual(["b", "2024"])
  })

  test("takes types, for an empty table too", () => {
    expect(typesOf(stored(table([], { a: "number", b: "date" })))).toEqual(["a: Float64", "b: Date32<DAY>"])
    const kind = new Arrow.Dictionary(new Arrow.Utf8(), new Arrow.Int8())
    const rows = Array.from({ length: 300 }, (_, n) => ({ n, kind: n % 2 ? "odd" : "even" }))
    const made = stored(table(rows, { n: new Arrow.Int32(), kind }))
    expect(typesOf(made)).toEqual(["n: Int32", "kind: Dictionary<Int8, Utf8>"])
    expect(made.toArray().map((row) => row.toJSON())).toEqual(rows)
  })

  test("takes the rows of another table", () => {
    const first = table([{ a: 1, list: ["x"], point: { x: 1 }, day: new Date(0) }], { day: "date" })
    const again = table(first.toArray(), { day: "date" })
    expect(Buffer.concat(encodeTable(again))).toEqual(Buffer.concat(encodeTable(first)))
  })

  const refusals: [string, () => unknown, RegExp][] = [
    [
      "a mixed column",
      () => table([{ a: 1 }, {}, { a: "x" }]),
      /column "a" mixes types: number 1 in row 0, and string .?x.? in row 2/,
    ],
    ["numbers and bigints", () => table({ a: [1, 2n] }), /"a" mixes.*row 1/],
    ["a mixed list", () => table([{ a: [1, 2] }, { a: [] }, { a: [{ b: 1 }] }]), /"a\[\]" mixes.*row 0.*row 2/],
    ["a mixed member", () => table([{ a: { b: 1 } }, { a: { b: true } }]), /"a\.b" mixes.*row 1/],
    ["another class", () => table([{ a: new Set() }]), /"a" cannot hold .* row 0/],
    ["an invalid date", () => table([{ a: new Date(Number.NaN) }]), /"a" has .* row 0/],
    ["half a character", () => table([{ a: "\ud800" }]), /"a" has .* row 0/],
    ["too large a bigint", () => table([{ a: 2n ** 64n }]), /"a" has .* row 0/],
    ["a fraction as an integer", () => table([{ a: 1 }, { a: 1.5 }], { a: new Arrow.Int32() }), /1\.5 in row 1/],
    ["an overflow", () => table([{ a: 300 }], { a: new Arrow.Int8() }), /300 in row 0/],
    ["a time as a date", () => table([{ a: new Date(1) }], { a: "date" }), /row 0/],
    ["uneven columns", () => table({ a: [1], b: [1, 2] }), /"b" has 2 values, but "a" has 1/],
    ["a row that is none", () => table([{ a: 1 }, [2]]), /row 1 of the table/],
    ["a misspelt type", () => table([], { a: "numbr" as never }), /did you mean "number"/],
  ]
  for (const [what, build, message] of refusals) test(`refuses ${what}`, () => expect(build).toThrow(message))
})
