import { type Catalog, edgesOf, type Ingredients, type LogicKey, type ResultRow } from "@further/memo/internal"

/** All that a result stands on. */
export interface Beneath {
  /** By `project.cell.spec`: the value as JSON, or null where there are several. */
  readonly specs: ReadonlyMap<string, string | null>
  /** The `codeOf` each result. */
  readonly codes: ReadonlySet<string>
}

const NOTHING: Beneath = { specs: new Map(), codes: new Set() }
const MOST_REMEMBERED = 200_000

/** The part of a key that says which code made the result. */
export function codeOf({
  cell,
  version,
  code,
  extras,
}: Pick<Ingredients, "cell" | "version" | "code" | "extras">): string {
  const text = JSON.stringify([cell, version, version === null ? code : null, extras])
  return text.length <= 200 ? text : Bun.SHA256.hash(text, "hex")
}

const keysBeneath = (row: Ingredients): LogicKey[] =>
  row.deps === "{}" && row.trace === null ? [] : edgesOf(row).map(({ key }) => key)

/** Sums up what is beneath results, with one look-up for each level of the graph. */
export class Ancestry {
  /** For each result: itself, and all beneath it. */
  private readonly known = new Map<LogicKey, Beneath>()

  constructor(private readonly catalog: Catalog) {}

  async beneath(rows: readonly ResultRow[]): Promise<Beneath[]> {
    if (this.known.size > MOST_REMEMBERED) this.known.clear()
    const direct = rows.map(keysBeneath)
    const found = new Map<LogicKey, { row: ResultRow; keys: LogicKey[] } | undefined>()
    const atHand = new Map(rows.map((row) => [row.key, row]))
    for (let level = direct.flat(); level.length > 0; ) {
      const wanted = [...new Set(level)].filter((key) => !this.known.has(key) && !found.has(key))
      const absent = wanted.filter((key) => !atHand.has(key))
      for (const row of absent.length > 0 ? await this.catalog.lookup(absent) : []) atHand.set(row.key, row)
      level = wanted.flatMap((key) => {
        const row = atHand.get(key)
        const keys = row ? keysBeneath(row) : []
        found.set(key, row && { row, keys })
        return keys
      })
    }
    // Chains can be deeper than the call stack.
    const opened = new Set<LogicKey>()
    for (const stack = [...found.keys()]; stack.length > 0; ) {
      const key = stack.at(-1)!
      const entry = found.get(key)
      if (entry && !opened.has(key)) {
        opened.add(key)
        for (const other of entry.keys) if (!opened.has(other) && !this.known.has(other)) stack.push(other)
        continue
      }
      stack.pop()
      if (entry && !this.known.has(key)) this.known.set(key, union([ownOf(entry.row), this.sum(entry.keys)]))
    }
    return direct.map((keys) => this.sum(keys))
  }

  private sum(keys: readonly LogicKey[]): Beneath {
    return union(keys.map((key) => this.known.get(key) ?? NOTHING))
  }
}

function ownOf(row: ResultRow): Beneath {
  const specs = Object.entries(fieldsOf(row.specs))
  return {
    specs: new Map(specs.map(([name, value]) => [`${row.cell}.${name}`, JSON.stringify(value)])),
    codes: new Set([codeOf(row)]),
  }
}

export const fieldsOf = (json: string | null): Record<string, unknown> => (json === null ? {} : JSON.parse(json))

function union(parts: readonly Beneath[]): Beneath {
  if (parts.length <= 1) return parts[0] ?? NOTHING
  const specs = new Map<string, string | null>()
  const codes = new Set<string>()
  for (const part of parts) {
    for (const [name, value] of part.specs) specs.set(name, specs.has(name) && specs.get(name) !== value ? null : value)
    for (const code of part.codes) codes.add(code)
  }
  return { specs, codes }
}
