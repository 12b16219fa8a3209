import { type Address, BlobLost, type ContentHash } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import { folded, identifier, literal } from "../quote.ts"
import type { Snapshot } from "../record/snapshot.ts"
import type { BlobTables, Holder } from "./blob-tables.ts"
import { specsOf } from "./cell-view.ts"
import type { View, ViewColumn } from "./view.ts"

/** A join may shuffle rows. Up to this many are put back in their stored order. */
const MOST_SORTED = 1_000_000

/** The rows of a table contribution, over those of its results that `choose` wants. */
export async function tableView(
  snapshot: Snapshot,
  blobs: BlobTables,
  cell: string,
  contribution: string,
  choose: (owners: string) => Promise<ReadonlySet<string> | undefined>,
): Promise<View & { holders: Holder[] }> {
  const { database, view } = snapshot
  const results = await snapshot.resultsOf(cell)
  const pointer = `/${contribution.replaceAll("~", "~0").replaceAll("/", "~1")}`
  const field = (name: string) => `(r.blobs ->> ${literal(`${pointer}/${name}`)})`
  const rest = `${await specsOf(snapshot, results, cell)} as _specs from ${results.from} where ${field("type")} = 'table'`
  const owners = `select r.key as _key, ${rest}`
  const wanted = await choose(owners)
  const listed = await database.all<[string, number, ContentHash, number]>(
    `select key, seq, hash, bytes from (select r.key, r.seq, ${field("hash")} as hash, ${field("bytes")}::double as bytes, ${rest}) order by seq`,
  )
  const chosen = listed.flatMap(([key, seq, hash, bytes]) =>
    wanted?.has(key) === false ? [] : { key, seq, hash, bytes },
  )
  const ours: ViewColumn[] = [
    ["_key", "_key"],
    ["_specs", "_specs"],
  ]
  if (chosen.length === 0) return { columns: ours, from: `(${owners}) where false`, open: true, holders: [] }

  const places = await blobs.load(chosen, view.content, view.signal).catch((thrown: unknown) => {
    throw thrown instanceof BlobLost ? lost(thrown, chosen, `"${contribution}" of ${cell}`) : thrown
  })
  const groups = Map.groupBy(chosen, ({ hash }) => places.get(hash)!.holder)
  const holders = [...groups.keys()]
  const links = await snapshot.table(
    ["key varchar", "seq double", "holder integer", "tag integer"],
    chosen.map(({ key, seq, hash }) => [key, seq, holders.indexOf(places.get(hash)!.holder), places.get(hash)!.tag]),
  )
  const linked = await snapshot.adopt(database.createTable(["unused integer"]))
  await database.run(
    `create or replace table ${linked.sql} as from ${links} join (${owners}) on key = _key order by seq`,
  )

  const parts = holders.map((holder, index) => {
    const columns = [...holder.columns.map(([name]) => `t.${identifier(name)}`), "o._key", "o._specs"]
    const from = `select ${columns} from ${holder.sql} t join (from ${linked.sql} where holder = ${index}) o`
    if (!holder.tagColumn) return `(${from} on true)`
    const rows = groups.get(holder)!.reduce((sum, { hash }) => sum + places.get(hash)!.rows, 0)
    return `(${from} on t.${holder.tagColumn} = o.tag${rows <= MOST_SORTED ? " order by o.seq, t.rowid" : ""})`
  })
  const names = Map.groupBy(
    holders.flatMap(({ columns }) => columns.map(([name]) => name)),
    folded,
  )
  const theirs = [...names.values()].map(([name]): ViewColumn => [name!, identifier(name!)])
  return { columns: [...theirs, ...ours], from: unionOf(parts), holders }
}

/** As a balanced tree, since DuckDB limits the depth of a query. */
export function unionOf(parts: readonly string[]): string {
  if (parts.length === 1) return parts[0]!
  const half = parts.length >> 1
  return `(${unionOf(parts.slice(0, half))} union all by name ${unionOf(parts.slice(half))})`
}

function lost(error: BlobLost, chosen: readonly (Address & { key: string })[], what: string): FurtherError {
  const { key } = chosen.find(({ hash }) => hash === error.hash)!
  const message = `the table ${what} is ${error.state} in the result ${key}`
  const hint = "get that result again, which computes it anew, or leave it out with a condition on _key"
  return new FurtherError("service", { message, hint }, { cause: error })
}
