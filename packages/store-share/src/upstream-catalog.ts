import {
  type Catalog,
  type Filter,
  type Records,
  type ResultRow,
  type SightingRow,
  sha256,
} from "@further/memo/internal"

/** Puts a question to the upstream's catalog. */
export type Ask = <Answer>(question: (catalog: Catalog) => Promise<Answer>, otherwise: Answer) => Promise<Answer>

/** A catalog that also finds an upstream's results. Its history, its leases and all that it writes are its own. */
export function withUpstream(own: Catalog, ask: Ask): Omit<Catalog, "close"> {
  return {
    async lookup(keys) {
      const rows = await own.lookup(keys)
      const found = new Set(rows.map(({ key }) => key))
      const missing = keys.filter((key) => !found.has(key))
      return missing.length === 0 ? rows : rows.concat(await ask((catalog) => catalog.lookup(missing), []))
    },

    async search(search) {
      const [ours, theirs] = await Promise.all([own.search(search), ask((catalog) => catalog.search(search), [])])
      if (theirs.length === 0) return ours
      // Our row for a key hides theirs, even where ours was made from other inputs and so is not among these.
      const hidden = new Set((await own.lookup(theirs.map(({ key }) => key))).map(({ key }) => key))
      const groups = Map.groupBy([...ours, ...theirs.filter(({ key }) => !hidden.has(key))], (row) => row[search.by])
      return [...groups.values()].flatMap((rows) => rows.sort(furthestFirst).slice(0, search.limit))
    },

    async read<Table extends keyof Records>(table: Table, filter?: Filter<Records[Table]>, last?: number) {
      const ours = await own.read(table, filter, last)
      // Keys depend on these two: on the code that a revision stands for, and on the release that a source last had.
      if (table !== "definitions" && table !== "sightings") return ours
      const both: unknown[] = [...(await ask((catalog) => catalog.read(table, filter, last), [])), ...ours]
      const merged =
        table === "sightings"
          ? mergeSightings(both as SightingRow[])
          : mergeDefinitions(both as Records["definitions"][])
      return merged.slice(Math.max(0, merged.length - (last ?? Infinity))) as Records[Table][]
    },

    async readSmallBlobs(hashes) {
      const blobs = await own.readSmallBlobs(hashes)
      const missing = hashes.filter((hash) => !blobs.has(hash))
      if (missing.length === 0) return blobs
      // A damaged one is left out, so that the next upstream is asked for it.
      for (const [hash, bytes] of await ask((catalog) => catalog.readSmallBlobs(missing), new Map()))
        if (sha256(bytes) === hash) blobs.set(hash, bytes)
      return blobs
    },

    scan: (scan) => own.scan(scan),
    head: () => own.head(),
    counts: () => own.counts(),
    listSmallBlobs: () => own.listSmallBlobs(),
    commit: (commit) => own.commit(commit),
    claim: (run, leases) => own.claim(run, leases),
    releaseAll: (run) => own.releaseAll(run),
    remove: (removal) => own.remove(removal),
  }
}

function furthestFirst(a: ResultRow, b: ResultRow): number {
  return (b.increment ?? 0) - (a.increment ?? 0)
}

function mergeDefinitions(rows: readonly Records["definitions"][]): Records["definitions"][] {
  return [...new Map(rows.map((row) => [row.id, row])).values()]
}

function mergeSightings(rows: readonly SightingRow[]): SightingRow[] {
  const latestLast = rows.toSorted((a, b) => a.lastSeen - b.lastSeen)
  const spans = new Map(latestLast.map((row) => [`${row.source} ${row.firstSeen}`, row]))
  return [...spans.values()].sort((a, b) => a.firstSeen - b.firstSeen)
}
