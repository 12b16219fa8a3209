import type { Removal } from "@further/memo/internal"
import { and, type Column, count, gt, inArray, lt, type SQL, sql, type Table } from "drizzle-orm"

// What `ls`, `gc` and `verify` ask, in drizzle for either dialect. No ordinary run loads this.

/** The tables of a dialect's schema that upkeep touches. */
export interface UpkeepTables {
  readonly results: Table & { key: Column; cell: Column }
  readonly pins: Table & { key: Column }
  readonly smallBlobs: Table & { hash: Column; bytes: Column; writtenAt: Column }
}

const PAGE = 5000

export function countsQuery({ results }: UpkeepTables): SQL {
  return sql`select ${results.cell}, ${count()} as count from ${results} group by ${results.cell}`
}

/** The next page of small blobs, by hash. */
export function smallBlobsQuery({ smallBlobs }: UpkeepTables, after: string): SQL {
  const { hash, bytes, writtenAt } = smallBlobs
  return sql`select ${hash}, length(${bytes}) as bytes, ${writtenAt} as "writtenAt" from ${smallBlobs}
    where ${gt(hash, after)} order by ${hash} limit ${PAGE}`
}

export function removalQueries({ results, pins, smallBlobs }: UpkeepTables, removal: Removal): SQL[] {
  const old = lt(smallBlobs.writtenAt, Math.min(removal.smallBlobs?.writtenBefore ?? 0, Number.MAX_SAFE_INTEGER))
  return [
    ...pages(removal.results).map((keys) => sql`delete from ${results} where ${inArray(results.key, keys)}`),
    ...pages(removal.pins).map((keys) => sql`delete from ${pins} where ${inArray(pins.key, keys)}`),
    ...pages(removal.smallBlobs?.hashes).map(
      (hashes) => sql`delete from ${smallBlobs} where ${and(inArray(smallBlobs.hash, hashes), old)}`,
    ),
  ]
}

function pages(values: readonly string[] = []): string[][] {
  return Array.from({ length: Math.ceil(values.length / PAGE) }, (_, page) =>
    values.slice(page * PAGE, (page + 1) * PAGE),
  )
}
