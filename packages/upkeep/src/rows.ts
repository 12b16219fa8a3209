import {
  type Catalog,
  edgesOf,
  type LogicKey,
  type ResultRow,
  type Scan,
  type SequencedRow,
} from "@further/memo/internal"
import { FurtherError, showInstance } from "@further/params/internal"

const PAGE = 5000

/** A stored result as reports name it. Its specs are canonical JSON, parsed. */
export interface ResultName {
  readonly key: string
  readonly cell: string
  readonly specs: Record<string, unknown>
  /** Such as `penguins.fit k=3`. */
  readonly label: string
}

export function nameOf({ key, cell, specs }: Pick<ResultRow, "key" | "cell" | "specs">): ResultName {
  return { key, cell, specs: JSON.parse(specs), label: showInstance(cell, specs) }
}

export const short = (hash: string): string => hash.slice(0, 12)

/** Every result that matches, oldest first. */
export async function* allRows(
  catalog: Catalog,
  scan: Pick<Scan, "cell" | "after"> = {},
): AsyncGenerator<SequencedRow> {
  for (let { after } = scan; ; ) {
    const page = await catalog.scan({ ...scan, after, limit: PAGE })
    yield* page
    if (page.length < PAGE) return
    after = page.at(-1)!.seq
  }
}

/** These results and all that is stored beneath them, with the keys of what is no longer stored. */
export async function closureOf(
  catalog: Catalog,
  tops: Iterable<LogicKey>,
): Promise<{ rows: Map<LogicKey, ResultRow>; absent: LogicKey[] }> {
  const rows = new Map<LogicKey, ResultRow>()
  const asked = new Set(tops)
  for (let level = [...asked]; level.length > 0; ) {
    const found = new Map((await catalog.lookup(level)).map((row) => [row.key, row]))
    const next: LogicKey[] = []
    for (const row of level.flatMap((key) => found.get(key) ?? [])) {
      rows.set(row.key, row)
      for (const { key } of edgesOf(row)) {
        if (!asked.has(key)) next.push(key)
        asked.add(key)
      }
    }
    level = next
  }
  return { rows, absent: [...asked].filter((key) => !rows.has(key)) }
}

/** The one result whose key starts with `prefix`. */
export async function rowWithKey(catalog: Catalog, prefix: string): Promise<SequencedRow> {
  const rows = await catalog.scan({ keyPrefix: prefix, limit: 6 })
  if (rows.length === 1) return rows[0]!
  const listed = rows.map(({ key, cell, specs }) => `  ${short(key)}  ${showInstance(cell, specs)}`)
  throw new FurtherError(
    "usage",
    rows.length === 0
      ? { message: `no stored result has a key that starts with ${prefix}`, hint: "`run --json` and `why` show keys" }
      : { message: `several keys start with ${prefix}`, hint: ["give more of it:", ...listed].join("\n") },
  )
}
