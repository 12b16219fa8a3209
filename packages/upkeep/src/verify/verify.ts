import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { type Catalog, keyOf, type ResultRow } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import type { HistoryView, Session, Target } from "@further/session/internal"
import { isSmall, noteEvicted, readEvictions } from "../blobs.ts"
import { CurrentCode } from "../current-code.ts"
import { exclusively } from "../exclusive.ts"
import { allRows, nameOf, type ResultName, rowWithKey } from "../rows.ts"
import { cellNamed, isKey } from "../targets.ts"
import { BlobChecker, type Loss } from "./check-blobs.ts"
import { type Recomputed, recompute, Sample } from "./recompute.ts"

/** What to verify. */
export interface VerifyOptions {
  /** Cells or keys whose results are checked. By default, all. */
  readonly only?: readonly Target[] | undefined
  /** Also runs a sample of each cell's results again, in this process, and compares. It stores nothing. */
  readonly recompute?: boolean | undefined
  /** How many results of each cell. 3 by default; `Infinity` for all. */
  readonly sample?: number | undefined
  /** Opts are not stored, so cells get their defaults, or else these, by name. */
  readonly opts?: Readonly<Record<string, unknown>> | undefined
  /** Gives up the lost values that can be computed again, so that they count as evicted from now on. */
  readonly discard?: boolean | undefined
  readonly signal?: AbortSignal | undefined
  /** Called before each result is computed again. */
  readonly onRecompute?: ((result: ResultName) => void) | undefined
}

/** Something wrong with a stored result. */
export interface Damage extends ResultName {
  /** A blob is `missing` or `damaged`, or the row was `altered` and no longer fits its key. */
  readonly state: "missing" | "damaged" | "altered"
  readonly contribution: string | null
  readonly hash: string | null
  /** A resource's release, which can be read again only while the source still has it. */
  readonly release: string | null
}

/** The answer of `verify`. */
export interface VerifyReport {
  /** No damage is left, and no cell is irreproducible. */
  readonly ok: boolean
  readonly results: number
  /** How many sound blobs were read, and their size. */
  readonly blobs: number
  readonly bytes: number
  /** How many results have had values evicted, which is no damage. */
  readonly evicted: number
  readonly damage: readonly Damage[]
  /** The damage that `discard` gave up. */
  readonly discarded: readonly Damage[]
  readonly recomputed: readonly Recomputed[]
  /** The cells of which a result came out differently, or failed. */
  readonly irreproducible: readonly string[]
}

const ROWS_AT_ONCE = 2000

/** Checks rows against their keys and blobs against their hashes. It changes nothing, unless asked to `discard`. */
export async function verify(session: Session, options: VerifyOptions = {}): Promise<VerifyReport> {
  const { sample: size = 3, only = [], signal } = options
  if (!(size >= 1) || Math.floor(size) !== size)
    throw new FurtherError("usage", { message: `the sample is ${size}`, hint: "give a whole number, 1 or more" })
  const { losses, altered, ...checked } = await session.inspect(async (view) => {
    const { catalog } = view.content
    const [checker, code, sample] = [new BlobChecker(view.content, signal), new CurrentCode(view), new Sample(size)]
    const found: Loss[][] = []
    const altered: ResultRow[] = []
    let [results, batch] = [0, [] as ResultRow[]]
    for await (const row of rowsOf(session, catalog, only)) {
      results++
      if (!fitsItsKey(row)) altered.push(row)
      else if (options.recompute) sample.offer(row, code.cellOf(row))
      if (row.blobs === null || altered.at(-1) === row || batch.push(row) < ROWS_AT_ONCE) continue
      found.push(await checker.lossesOf(batch))
      batch = []
    }
    found.push(await checker.lossesOf(batch))
    const { losses, evicted } = await sortOut(catalog, found.flat())
    const recomputed = options.recompute ? await recomputeAll(session, sample, view, code, options) : []
    return { results, ...checker.sound, evicted, losses, altered, recomputed }
  })

  const discarding = options.discard ? losses.filter(({ row }) => row.release === null) : []
  if (discarding.length > 0) await discard(session, discarding)
  const damage: Damage[] = [
    ...altered.map((row) => ({
      ...nameOf({ ...row, specs: "{}" }),
      ...{ state: "altered" as const, contribution: null, hash: null, release: row.release },
    })),
    ...losses.filter(({ row }) => !options.discard || row.release !== null).map(damageOf),
  ]
  const faulty = checked.recomputed.filter(({ outcome }) => outcome === "different" || outcome === "failed")
  const irreproducible = [...new Set(faulty.map(({ cell }) => cell))]
  const ok = damage.length + irreproducible.length === 0
  return { ok, ...checked, damage, discarded: discarding.map(damageOf), irreproducible }
}

async function* rowsOf(session: Session, catalog: Catalog, only: readonly Target[]): AsyncGenerator<ResultRow> {
  if (only.length === 0) return yield* allRows(catalog)
  const cells = new Set<string>()
  const rows = new Map<string, ResultRow>()
  for (const target of only) {
    const row = isKey(session, target) ? await rowWithKey(catalog, target) : undefined
    if (row) rows.set(row.key, row)
    else cells.add(await cellNamed(session, catalog, target))
  }
  yield* [...rows.values()].filter(({ cell }) => !cells.has(cell))
  for (const cell of cells) yield* allRows(catalog, { cell })
}

function fitsItsKey(row: ResultRow): boolean {
  try {
    for (const text of [row.recorded, row.blobs]) JSON.parse(text ?? "null")
    return keyOf(row) === row.key
  } catch {
    return false
  }
}

/** Sets aside what was evicted, and what `gc` or a run has dropped or replaced while it was being checked. */
async function sortOut(catalog: Catalog, found: readonly Loss[]): Promise<{ losses: Loss[]; evicted: number }> {
  const rows = await catalog.lookup([...new Set(found.map(({ row }) => row.key))])
  const madeAt = new Map(rows.map(({ key, createdAt }) => [key, createdAt]))
  const wasEvicted = await readEvictions(catalog)
  const standing = found.filter(({ row }) => madeAt.get(row.key) === row.createdAt)
  const givenUp = new Set(standing.filter(({ row }) => wasEvicted(row)).map(({ address }) => address.hash))
  const isEvicted = ({ address, state }: Loss) => state === "missing" && givenUp.has(address.hash)
  return {
    losses: standing.filter((loss) => !isEvicted(loss)),
    evicted: new Set(standing.filter(isEvicted).map(({ row }) => row.key)).size,
  }
}

function damageOf({ row, contribution, address, state }: Loss): Damage {
  return { ...nameOf(row), state, contribution, hash: address.hash, release: row.release }
}

function discard(session: Session, losses: readonly Loss[]): Promise<void> {
  const damaged = losses.filter(({ state }) => state === "damaged").map(({ address }) => address)
  return exclusively(session, async ({ catalog, blobs }) => {
    await noteEvicted(catalog, [...new Set(losses.map(({ row }) => row))])
    await blobs.delete(damaged.filter((address) => !isSmall(address)).map(({ hash }) => hash))
    const hashes = damaged.filter(isSmall).map(({ hash }) => hash)
    await catalog.remove({ smallBlobs: { hashes, writtenBefore: Date.now() + 1 } })
  })
}

async function recomputeAll(
  session: Session,
  sample: Sample,
  view: HistoryView,
  code: CurrentCode,
  { opts = {}, signal = new AbortController().signal, onRecompute }: VerifyOptions,
): Promise<Recomputed[]> {
  const tempDir = mkdtempSync(join(tmpdir(), "further-verify-"))
  const folders = { dir: session.dir, cacheDir: join(tempDir, "cache"), tempDir }
  const all: Recomputed[] = []
  try {
    for (const [node, { rows }] of sample.byCell) {
      for (const row of rows) {
        onRecompute?.(nameOf(row))
        all.push(await recompute(row, node, { view, code, folders, opts, signal }))
      }
    }
    return all
  } finally {
    rmSync(tempDir, { recursive: true, force: true })
  }
}
