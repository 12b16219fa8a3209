import { existsSync, statSync } from "node:fs"
import { resolve } from "node:path"
import {
  type Address,
  BlobLost,
  blobsOf,
  type Catalog,
  type Content,
  type ContentHash,
  FORMAT,
  type LogicKey,
  type ResultRow,
  sha256,
} from "@further/memo/internal"
import { FurtherError, messageOf, showInstance } from "@further/params/internal"
import type { CallOptions, Session, Store, Target } from "@further/session/internal"
import { chunksOf, inBatches, isSmall, Members, readEvictions } from "../blobs.ts"
import { allRows, closureOf, short } from "../rows.ts"
import { type Found, findStored } from "../targets.ts"
import { type ArchiveEntry, writeArchive } from "./archive.ts"
import { callArgs } from "./call-args.ts"
import { BUNDLE_FORMAT, HEADER_NAME, type Header, MAGIC, type Tables } from "./format.ts"
import { startsAsBundle } from "./read.ts"

/** The call to export. */
export interface ExportOptions extends CallOptions {
  /** The words after `further run` that import should suggest. By default, those of the run that returned it. */
  readonly args?: readonly string[] | undefined
}

/** What a bundle holds. */
export interface ExportReport {
  readonly path: string
  /** The size of the file. */
  readonly fileBytes: number
  readonly results: number
  readonly releases: number
  readonly blobs: number
  readonly bytes: number
  /** Why its reader may have to compute something all the same. */
  readonly warnings: readonly string[]
}

const ROWS_IN_A_FILE = 5000
const SMALL_AT_ONCE = 500

/** Writes the stored results of a call, or the result with a key, and all beneath them to one file. */
export async function exportBundle(
  session: Session,
  target: Target,
  path: string,
  { args, ...options }: ExportOptions = {},
): Promise<ExportReport> {
  const found = await findStored(session, target, options)
  return session.read(async (store) => {
    const { rows, absent } = await closureOf(store.catalog, [...found.roots, ...found.used])
    const roots = found.roots.flatMap((key) => rows.get(key) ?? [])
    if (roots.length === 0 || roots.length < found.roots.length)
      throw new FurtherError("usage", { message: "the call has no stored results to export", hint: "run it first" })
    const words = args ?? callArgs(roots, rows.values(), await store.catalog.read("runs"))
    const seeded = found.seed === undefined || words.some((word) => word.startsWith("--seed="))
    const call = { roots: found.roots, args: seeded ? words : [...words, `--seed=${found.seed}`] }
    const warnings = warningsOf(found, [...rows.values()], absent)
    return { ...(await write(store, [...rows.values()], call, path, options.signal)), warnings }
  })
}

/** Writes every stored result to one file. Those whose blobs were evicted go without them. */
export function exportStore(
  session: Session,
  path: string,
  { signal }: Pick<CallOptions, "signal"> = {},
): Promise<ExportReport> {
  return session.read(async (store) => {
    const rows = await Array.fromAsync(allRows(store.catalog), ({ seq: _, ...row }): ResultRow => row)
    if (rows.length === 0)
      throw new FurtherError("usage", { message: "the store has no results to export", hint: "run a cell first" })
    const evicted = rows.filter(await readEvictions(store.catalog)).map(({ key }) => key)
    const warnings = evicted.length === 0 ? [] : [`${evicted.length} of the results go without their evicted values`]
    return { ...(await write(store, rows, { roots: [], args: [], evicted }, path, signal)), warnings }
  })
}

function warningsOf({ queries }: Found, rows: readonly ResultRow[], absent: readonly LogicKey[]): string[] {
  const unstored = [...new Set(rows.filter(({ recorded }) => recorded === null).map(({ cell }) => cell))]
  return [
    absent.length > 0 && `${absent.length} of the results beneath are no longer stored, and are left out`,
    unstored.length > 0 && `the values of ${unstored.join(", ")} do not persist, so only their history is included`,
    (queries || rows.some(({ trace }) => trace?.includes('"sql":'))) &&
      "it queries the history, which may answer differently in another store; --all exports the whole history",
  ].filter((warning) => warning !== false)
}

async function write(
  { catalog, content }: Store,
  rows: readonly ResultRow[],
  call: Pick<Header, "roots" | "args"> & Partial<Pick<Header, "evicted">>,
  file: string,
  signal: AbortSignal | undefined,
): Promise<Omit<ExportReport, "warnings">> {
  const path = resolve(file)
  if (existsSync(path) && !(await startsAsBundle(path)))
    throw new FurtherError("usage", {
      message: `${path} exists and is not a bundle, so it is not replaced`,
      hint: "choose another file with --out, or remove this one first",
    })
  const evicted = new Set(call.evicted)
  const members = new Members(content)
  const blobs = new Map<ContentHash, Address & { owner: ResultRow }>()
  for (const owner of rows.filter(({ key }) => !evicted.has(key)))
    for (const ref of Object.values(blobsOf(owner)))
      for (const { hash, bytes } of await members.of(ref)) blobs.getOrInsert(hash, { hash, bytes, owner })

  const files = Object.entries(await tablesOf(catalog, rows)).flatMap(([table, all]) =>
    Array.from(inBatches<unknown>(all, ROWS_IN_A_FILE), (batch) => Buffer.from(JSON.stringify({ [table]: batch }))),
  )
  const header: Header = {
    ...{ kind: MAGIC, format: BUNDLE_FORMAT, storeFormat: FORMAT, createdAt: Date.now(), evicted: [], ...call },
    records: files.map(sha256),
  }
  async function* entries(): AsyncGenerator<ArchiveEntry> {
    yield whole(HEADER_NAME, Buffer.from(`${JSON.stringify(header, null, 2)}\n`))
    for (const [index, bytes] of files.entries()) yield whole(`records/${header.records[index]}.json`, bytes)
    for await (const entry of blobEntries(content, [...blobs.values()])) {
      signal?.throwIfAborted()
      yield entry
    }
  }
  await writeArchive(path, entries()).catch((thrown: unknown) => {
    if (thrown instanceof BlobLost) throw lost(thrown, blobs.get(thrown.hash)!.owner)
    if (!(thrown as NodeJS.ErrnoException)?.syscall) throw thrown
    const problem = { message: `cannot write ${path}: ${messageOf(thrown)}`, hint: "choose another file with --out" }
    throw new FurtherError("service", problem, { cause: thrown })
  })
  return {
    path,
    fileBytes: statSync(path).size,
    results: rows.length,
    releases: rows.filter(({ release }) => release !== null).length,
    blobs: blobs.size,
    bytes: [...blobs.values()].reduce((sum, { bytes }) => sum + bytes, 0),
  }
}

const whole = (name: string, bytes: Uint8Array): ArchiveEntry => ({ name, size: bytes.byteLength, chunks: [bytes] })

async function* blobEntries(content: Content, blobs: readonly Address[]): AsyncGenerator<ArchiveEntry> {
  for (const batch of inBatches(blobs.filter(isSmall), SMALL_AT_ONCE))
    yield* await Promise.all(batch.map(async (blob) => whole(`blobs/${blob.hash}`, await content.read(blob))))
  for (const blob of blobs.filter((other) => !isSmall(other)))
    yield { name: `blobs/${blob.hash}`, size: blob.bytes, chunks: chunksOf(content, blob) }
}

function lost({ state }: BlobLost, { cell, specs, key }: ResultRow): FurtherError {
  return new FurtherError("service", {
    message: `a value of ${showInstance(cell, specs)} (${short(key)}) is ${state === "missing" ? "evicted or missing" : state}`,
    hint: `run the call again with --force ${cell}, and then export it; \`bun further verify\` lists all damage`,
  })
}

/** The rows, and what the other tables say about them. */
async function tablesOf(catalog: Catalog, results: readonly ResultRow[]): Promise<Tables> {
  const distinct = <Value>(pick: (row: ResultRow) => Value) => new Set(results.map(pick))
  // All states of a version's code go along, since a `revision` vouches for the one before it.
  const stateOf = ({ cell, version, code }: Pick<ResultRow, "cell" | "version" | "code">) =>
    JSON.stringify([cell, version, version === null ? code : null])
  const states = distinct(stateOf)
  const resources = results.filter(({ release }) => release !== null)
  const releases = new Set(resources.map(({ base, release }) => `${base} ${release}`))
  const [definitions, sightings, runs] = await Promise.all([
    catalog.read("definitions", { cell: [...distinct(({ cell }) => cell)] }),
    catalog.read("sightings", { source: [...new Set(resources.map(({ base }) => base!))] }),
    catalog.read("runs", { id: [...distinct(({ run }) => run)] }),
  ])
  return {
    results: results.toSorted((a, b) => a.createdAt - b.createdAt),
    definitions: definitions.filter((definition) => states.has(stateOf(definition))),
    sightings: sightings.filter(({ source, release }) => releases.has(`${source} ${release}`)),
    runs: runs.filter(({ status }) => status !== "running"),
  }
}
