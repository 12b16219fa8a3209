import { expect, test } from "bun:test"
import { z } from "zod"
import { fromText, range, readDuration, seededRandom, validate } from "../src/internal.ts"

test.each([
  ["007", z.string(), "007"],
  ["true", z.string(), "true"],
  ["[1]", z.string(), "[1]"],
  ["1e3", z.number(), 1000],
  ["3", z.union([z.string(), z.number()]), 3],
  ["007", z.union([z.string(), z.number()]), "007"],
  ["False", z.boolean(), false],
  ["null", z.number().nullable(), null],
  ["5", z.bigint(), 5n],
  ["2026-03-01", z.date(), new Date("2026-03-01T00:00:00Z")],
  ["2026-03-01T12:00", z.date(), new Date("2026-03-01T12:00:00Z")],
  ["1,2", z.array(z.string()), ["1", "2"]],
  ['{"a":1}', z.object({ a: z.number() }), { a: 1 }],
])("%s is read as its schema wants: %#", (text, schema, value) => {
  expect(validate(schema, fromText(text)).value).toEqual(value)
})

test.each([
  ["", z.number()],
  ["9007199254740993", z.number()],
  ["0x10", z.number()],
  ["2026-02-30", z.date()],
])('"%s" is refused, not bent', (text, schema) => {
  expect(validate(schema, fromText(text)).issue).toBeString()
})

test("a range includes both ends and gives the numbers that a person would type", () => {
  expect([range(1, 3), range(3, 1), range(3, 1, -1), range(0.1, 0.4, 0.1), range(0, 2e-15, 1e-15)]).toEqual([
    [1, 2, 3],
    [],
    [3, 2, 1],
    [0.1, 0.2, 0.3, 0.4],
    [0, 1e-15, 2e-15],
  ])
})

test("durations have units", () => {
  expect(["1.5s", "5m", 20].map(readDuration)).toEqual([1500, 300_000, 20])
  expect(() => readDuration("5")).toThrow("a number and a unit")
})

test("seeded numbers are spread evenly over [0, 1)", () => {
  const random = seededRandom("a")
  const bins = Object.values(Object.groupBy(Array.from({ length: 50_000 }, random), (x) => Math.floor(x * 10)))
  expect(bins.map(({ length }) => Math.abs(length - 5000) < 300)).toEqual(Array(10).fill(true))
})
