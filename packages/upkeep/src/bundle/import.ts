import { createWriteStream, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { join, resolve } from "node:path"
import { pipeline } from "node:stream/promises"
import { digestOf, type ResultRow, type SmallBlobs, sha256, sourceOfFile } from "@further/memo/internal"
import { mergeReleases, type Session, type Store } from "@further/session/internal"
import { isSmall, noteEvicted } from "../blobs.ts"
import { CurrentCode } from "../current-code.ts"
import { exclusively } from "../exclusive.ts"
import { nameOf, type ResultName } from "../rows.ts"
import { type Bundle, blobsIn, checkBundle } from "./read.ts"

/** How to import. */
export interface ImportOptions {
  /** Pins the bundle's results, so that `gc` keeps them. */
  readonly pin?: boolean | undefined
  /** Checks the bundle and reports what it would add, and writes nothing. */
  readonly check?: boolean | undefined
}

/** What an import added. */
export interface ImportReport {
  /** The results that were asked for at export. Empty for a whole store. */
  readonly roots: readonly ResultName[]
  /** How many results the bundle has, and how many of them the store lacked. */
  readonly results: number
  readonly added: number
  readonly blobs: number
  readonly bytes: number
  /** Results that the store has with other values. The store's stay. */
  readonly conflicts: readonly ResultName[]
  /** The cells whose results came from other code than is loaded here, and so will not be served. */
  readonly otherCode: readonly string[]
  /** The words after `further run` that ask for the roots. */
  readonly args: readonly string[]
  /** A lock file in the store. As the `lock` of a call, it gives the bundle's releases and asks no source. */
  readonly lock: string | null
}

const SMALL_AT_ONCE = 1000

/** Adds a bundle's results to the store, once all of it has been checked. Importing it again mends lost blobs. */
export async function importBundle(session: Session, file: string, options: ImportOptions = {}): Promise<ImportReport> {
  const path = resolve(file)
  const bundle = await checkBundle(path)
  const { header, tables, blobs } = bundle
  const { results } = tables
  const byKey = new Map<string, ResultRow>(results.map((row) => [row.key, row]))
  const { known, otherCode } = await session.inspect(async (view) => {
    const code = new CurrentCode(view)
    const loaded = new Set(view.definition.cells.map(({ name }) => name))
    // A stand-in for a replaced cell is never among the loaded cells.
    const differs = (row: ResultRow) => !code.cellOf(row) && (loaded.has(row.cell) || !/-(fixed|guest)$/.test(row.cell))
    const served = new Set(header.roots.length > 0 ? [] : results.flatMap((row) => (differs(row) ? [] : row.cell)))
    return {
      known: await view.content.catalog.lookup(results.map(({ key }) => key)),
      otherCode: [...new Set(results.filter(differs).map(({ cell }) => cell))].filter((cell) => !served.has(cell)),
    }
  })
  const note = options.pin ? `imported from ${path.split(/[\\/]/).at(-1)}` : undefined
  if (!options.check) {
    await exclusively(session, async (store) => {
      await putBlobs(path, store, join(session.storeDir, "scratch", "import"))
      await commitRows(bundle, store, new Set(known.map(({ key }) => key)), note)
    })
  }
  return {
    roots: header.roots.map((key) => nameOf(byKey.get(key)!)),
    results: byKey.size,
    added: byKey.size - known.length,
    blobs: blobs.size,
    bytes: [...blobs.values()].reduce((sum, bytes) => sum + bytes, 0),
    conflicts: known.filter((row) => digestOf(row) !== digestOf(byKey.get(row.key)!)).map(nameOf),
    otherCode,
    args: header.args,
    lock: options.check || header.roots.length === 0 ? null : writeLock(results, join(session.storeDir, "locks")),
  }
}

/** Checks a bundle, and writes it to a new store that nothing else is using. */
export async function unpackBundle(path: string, store: Store, scratch: string): Promise<void> {
  const bundle = await checkBundle(path)
  await putBlobs(path, store, scratch)
  await commitRows(bundle, store, new Set(), undefined)
}

/** Imports take turns, so they share one folder, and each clears what a killed one left. */
async function putBlobs(path: string, { catalog, blobs }: Store, scratch: string): Promise<void> {
  const smallBlobs: SmallBlobs = new Map()
  mkdirSync(scratch, { recursive: true })
  try {
    for await (const blob of blobsIn(path)) {
      if (isSmall(blob)) smallBlobs.set(blob.hash, Buffer.concat(await Array.fromAsync(blob.chunks)))
      else {
        const staged = join(scratch, blob.hash)
        await pipeline(blob.chunks, createWriteStream(staged))
        await blobs.put(blob.hash, sourceOfFile(staged, blob.bytes))
        rmSync(staged, { force: true })
      }
      if (smallBlobs.size < SMALL_AT_ONCE) continue
      await catalog.commit({ smallBlobs })
      smallBlobs.clear()
    }
    await catalog.commit({ smallBlobs })
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}

async function commitRows(
  { header, tables }: Bundle,
  { catalog }: Store,
  known: ReadonlySet<string>,
  note: string | undefined,
): Promise<void> {
  const own = await catalog.read("runs", { id: tables.runs.map(({ id }) => id) })
  const ownRuns = new Set(own.map(({ id }) => id))
  const [evicted, roots] = [new Set(header.evicted), new Set(header.roots)]
  const tops = tables.results.filter(({ key }) => roots.size === 0 || roots.has(key))
  const pins = note === undefined ? [] : tops.map(({ key }) => ({ key, note, at: Date.now() }))
  await noteEvicted(
    catalog,
    tables.results.filter(({ key }) => evicted.has(key) && !known.has(key)),
  )
  await catalog.commit({ ...tables, runs: tables.runs.filter(({ id }) => !ownRuns.has(id)), pins })
}

function writeLock(results: readonly ResultRow[], folder: string): string | null {
  const merged = mergeReleases(results.map(({ releases }) => releases))
  if (merged === null) return null
  const releases: unknown = JSON.parse(merged)
  const text = `${JSON.stringify({ format: 1, releases }, null, 2)}\n`
  const path = join(folder, `${sha256(text).slice(0, 12)}.json`)
  mkdirSync(folder, { recursive: true })
  writeFileSync(`${path}.${process.pid}`, text)
  renameSync(`${path}.${process.pid}`, path)
  return path
}
