import { type BlobRef, blobsOf, type Catalog, edgesOf, type LogicKey, type RunRow } from "@further/memo/internal"
import { closureOf, nameOf, type ResultName } from "../rows.ts"

/** One stored result in a lineage, with all that it was made from. */
export interface Ancestor extends ResultName {
  /** Its `logicVersion`. */
  readonly version: string | null
  /** The fingerprint of the code that made it. */
  readonly code: string | null
  readonly libraries: Readonly<Record<string, string>>
  readonly release: string | null
  readonly increment: number | null
  /** Canonical JSON, parsed. Null when the cell does not persist. */
  readonly recorded: Record<string, unknown> | null
  readonly blobs: Readonly<Record<string, BlobRef>>
  /** The results that it stands on. One that is not in the lineage is no longer stored. */
  readonly edges: readonly { readonly alias: string; readonly key: string; readonly dynamic: boolean }[]
  /** The id of the run that made it, and the reason that the run gave. */
  readonly run: string
  readonly reason: string
  /** The git commit that was checked out during that run. Null when there was none, or the run is another store's. */
  readonly commit: string | null
  /** Milliseconds since 1970. */
  readonly createdAt: number
  /** Milliseconds. */
  readonly duration: number
  readonly pinned: boolean
}

function commitOf({ settings }: RunRow): string | null {
  const commit: unknown = JSON.parse(settings)?.commit
  return typeof commit === "string" ? commit : null
}

/** These results and all beneath them, each once, the nearest first. */
export async function lineageOf(catalog: Catalog, tops: readonly LogicKey[]): Promise<Ancestor[]> {
  const [{ rows }, pins] = await Promise.all([closureOf(catalog, tops), catalog.read("pins")])
  const pinned = new Set(pins.map(({ key }) => key))
  const runs = await catalog.read("runs", { id: [...new Set(Array.from(rows.values(), ({ run }) => run))] })
  const commits = new Map(runs.map((run) => [run.id, commitOf(run)]))
  return Array.from(rows.values(), (row) => {
    const { version, code, release, increment, run, reason, createdAt, duration } = row
    return {
      ...nameOf(row),
      ...{ version, code, libraries: JSON.parse(row.extras ?? "{}").libraries ?? {}, release, increment },
      recorded: JSON.parse(row.recorded ?? "null"),
      blobs: blobsOf(row),
      edges: edgesOf(row),
      ...{ run, reason, commit: commits.get(run) ?? null, createdAt, duration, pinned: pinned.has(row.key) },
    }
  })
}
