// Real files, checked against d3-dsv, an independent parser that vega-datasets brings along.

import { expect, test } from "bun:test"
import { readdirSync, readFileSync, realpathSync } from "node:fs"
import { join } from "node:path"
import { readTable, tableResource } from "@further/framework"
import { DataType } from "apache-arrow"
import { rigOf } from "./support/rig.ts"
import { REPO } from "./support/workspace.ts"

const PACKAGE = realpathSync(join(REPO, "node_modules/vega-datasets"))
const DATA = join(PACKAGE, "data")
const { dsvFormat } = await import(Bun.resolveSync("d3-dsv", PACKAGE))
const FILES = readdirSync(DATA).filter((name) => /\.[ct]sv$/.test(name))

const raw = tableResource({ name: "raw" })

/** A field as a value of the type that its column was given. `bun test` runs in UTC. */
function expected(text: string, type: DataType): unknown {
  if (text.trim() === "") return null
  if (DataType.isUtf8(type)) return text.trim()
  return DataType.isFloat(type) ? Number(text) : DataType.isBool(type) ? /true/i.test(text) : Date.parse(text)
}

test("there are files to read", () => expect(FILES.length).toBeGreaterThan(20))

test.each(FILES)(
  "%s loads without options, with every row and value",
  async (name) => {
    await using rig = await rigOf({ cells: [raw], dir: DATA })
    const table = await (await rig.call(raw, { specs: { path: name } })).get("table")
    const text = readFileSync(join(DATA, name), "utf8").replace(/^\ufeff/, "")
    const [header, ...rows]: string[][] = dsvFormat(name.endsWith("tsv") ? "\t" : ",").parseRows(text)
    expect([table.schema.names, table.numRows]).toEqual([header!.map((title) => title.trim()), rows.length])
    for (const [at, { type }] of table.schema.fields.entries()) {
      const found = [...table.getChildAt(at)!].map((value) => (typeof value === "string" ? value.trim() : value))
      expect(found).toEqual(rows.map((row) => expected(row[at]!, type)))
    }
  },
  60_000,
)

test.each([
  ["zipcodes.csv", "zip_code: Utf8, latitude: Float64"],
  ["airports.csv", "iata: Utf8, name: Utf8"],
  ["stocks.csv", "symbol: Utf8, date: Date32<DAY>, price: Float64"],
  ["github.csv", "time: Timestamp<MILLISECOND>, count: Float64"],
  ["penguins.json", "Body Mass (g): Float64, Sex: Utf8"],
  ["flights-200k.arrow", "delay: Int16, distance: Int16"],
])(
  "%s has the types %s",
  async (name, types) => {
    const table = await readTable(readFileSync(join(DATA, name)), { name })
    expect(table.schema.fields.join(", ")).toContain(types)
  },
  60_000,
)
