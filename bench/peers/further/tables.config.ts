// Large tables, a second table made from each, and their sum. A new `factor` loads the first and remakes the second.

import { cell, defineConfig, project, range, table, vary } from "@further/framework"
import type { Table } from "apache-arrow"
import { z } from "zod"

const PARTS = 8

const column = (rows: Table, name: string): Float64Array => rows.getChild(name)!.toArray()

const source = cell({
  name: "source",
  specs: { part: z.number(), rows: z.number() },
  make: ({ specs: { part, rows } }) => {
    const x = new Float64Array(rows)
    const y = new Float64Array(rows)
    for (let row = 0; row < rows; row++) {
      x[row] = row + part
      y[row] = row * part
    }
    return { rows: table({ x, y }) }
  },
})

const scaled = cell({
  name: "scaled",
  specs: { part: z.number(), rows: z.number(), factor: z.number() },
  requires: { source },
  calls: ({ specs }) => ({ source: { part: specs.part, rows: specs.rows } }),
  make: async ({ specs: { factor }, deps }) => {
    const rows = await deps.source.get("rows")
    const x = column(rows, "x")
    const before = column(rows, "y")
    const y = new Float64Array(x.length)
    for (let row = 0; row < y.length; row++) y[row] = before[row]! + factor * x[row]!
    return { rows: table({ x, y }) }
  },
})

const total = cell({
  name: "total",
  specs: { rows: z.number().default(1_000_000), factor: z.number().default(2) },
  requires: { scaled },
  calls: ({ specs }) => ({ scaled: { part: vary(range(1, PARTS)), rows: specs.rows, factor: specs.factor } }),
  make: async ({ deps }) => {
    let value = 0
    for (const scaled of deps.scaled) {
      const y = column(await scaled.get("rows"), "y")
      for (let row = 0; row < y.length; row++) value += y[row]!
    }
    return { value }
  },
})

export default defineConfig({ projects: [project({ name: "tables", cells: [source, scaled, total] })] })
