// The least that a persistent cache can do: hash each instance's key, read the rows in batches, and write the missing
// ones in one transaction. It knows every graph beforehand, and keeps a table as a raw file that it never hashes.
//
//   bun floor.ts sweep '{"count": 20000, "offset": 0}'

import { Database } from "bun:sqlite"
import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import type { ShapeName } from "./shapes.ts"

const STORE = "store"
const BATCH = 500
const MODULUS = 1_000_000_007

interface Instance {
  readonly key: string
  readonly make: (key: string) => number
  value: number
}

/** Each comes after those that it needs, and the last is the root. */
const instances: Instance[] = []

function add(label: string, needs: Instance[], make: Instance["make"]): Instance {
  for (const { key } of needs) label += key
  const instance = { key: Bun.CryptoHasher.hash("sha256", label, "hex"), make, value: 0 }
  instances.push(instance)
  return instance
}

const times = <Item>(count: number, item: (index: number) => Item) => Array.from({ length: count }, (_, i) => item(i))
const total = (needs: Instance[], offset = 0) =>
  add(`total ${offset}`, needs, () => needs.reduce((sum, { value }) => sum + value, offset))

function saveTable(key: string, columns: Float64Array): number {
  writeFileSync(`${STORE}/${key}`, columns)
  return columns.length
}

function loadTable({ key, value }: Instance): Float64Array {
  const bytes = readFileSync(`${STORE}/${key}`)
  return new Float64Array(bytes.buffer, bytes.byteOffset, value)
}

type Params = Record<"count" | "offset" | "depth" | "bumpAt" | "layers" | "first" | "rows" | "factor", number>

const GRAPHS: Record<ShapeName, (params: Params) => void> = {
  sweep({ count, offset }) {
    const squares = times(count, (i) => add(`square ${i + 1}`, [], () => (i + 1) ** 2))
    total(squares, offset)
  },

  chain({ depth, bumpAt }) {
    for (let at = 1; at <= depth; at++) {
      const before = instances.slice(-1)
      const bump = Number(at === bumpAt)
      add(`link ${at} ${bump}`, before, () => (31 * (before[0]?.value ?? 1) + at + bump) % MODULUS)
    }
  },

  diamonds({ layers, bumpAt }) {
    const width = 20
    for (let layer = 1; layer <= layers; layer++) {
      const beneath = instances.slice(-width)
      const bump = Number(layer === bumpAt)
      for (let place = 0; place < width; place++) {
        const needs = layer === 1 ? [] : [beneath[place]!, beneath[(place + 1) % width]!]
        const mixed = () => 31 * (needs[0]?.value ?? 1) + 17 * (needs[1]?.value ?? 1)
        add(`node ${layer} ${place} ${bump}`, needs, () => (mixed() + layer * place + bump) % MODULUS)
      }
    }
    total(instances.slice(-width))
  },

  grid({ count, first }) {
    const scores: Instance[] = []
    for (let a = first; a < first + count; a++) {
      const prepared = add(`prepare ${a}`, [], () => a ** 2)
      for (let b = 1; b <= 10; b++) {
        const fitted = add(`fit ${b}`, [prepared], () => 31 * prepared.value + b)
        for (let c = 1; c <= 10; c++) scores.push(add(`score ${c}`, [fitted], () => 17 * fitted.value + c))
      }
    }
    total(scores)
  },

  recursion({ count }) {
    const known = new Map([[1, add("steps 1", [], () => 0)]])
    function steps(n: number): Instance {
      if (!known.has(n)) {
        const next = steps(n % 2 === 0 ? n / 2 : 3 * n + 1)
        const instance = add(`steps ${n}`, [next], () => 1 + next.value)
        known.set(n, instance)
      }
      return known.get(n)!
    }
    total(times(count, (i) => steps(i + 1)))
  },

  tables({ rows, factor }) {
    const parts = times(8, (i) => {
      const part = i + 1
      const source = add(`source ${part} ${rows}`, [], (key) => {
        const columns = new Float64Array(2 * rows)
        for (let row = 0; row < rows; row++) {
          columns[row] = row + part
          columns[rows + row] = row * part
        }
        return saveTable(key, columns)
      })
      return add(`scaled ${factor}`, [source], (key) => {
        const columns = loadTable(source)
        for (let row = 0; row < rows; row++) columns[rows + row]! += factor * columns[row]!
        return saveTable(key, columns)
      })
    })
    add("total", parts, () => {
      let sum = 0
      for (const part of parts) {
        const columns = loadTable(part)
        for (let row = 0; row < rows; row++) sum += columns[rows + row]!
      }
      return sum
    })
  },
}

GRAPHS[process.argv[2] as ShapeName](JSON.parse(process.argv[3]!))

mkdirSync(STORE, { recursive: true })
const db = new Database(`${STORE}/floor.db`)
db.run("pragma journal_mode = wal; pragma synchronous = normal")
db.run("create table if not exists results (key text primary key, value real) without rowid")

const missing: Instance[] = []
for (let start = 0; start < instances.length; start += BATCH) {
  const batch = instances.slice(start, start + BATCH)
  const select = db.query(`select key, value from results where key in (${"?,".repeat(batch.length - 1)}?)`)
  const stored = new Map(select.values(...batch.map(({ key }) => key)) as [string, number][])
  for (const instance of batch) {
    const value = stored.get(instance.key)
    if (value === undefined) missing.push(instance)
    instance.value = value ?? instance.make(instance.key)
  }
}

const insert = db.query("insert into results values (?, ?)")
db.transaction(() => {
  for (const { key, value } of missing) insert.run(key, value)
})()
db.close()

console.log(JSON.stringify({ answer: instances.at(-1)!.value, computed: missing.length }))
