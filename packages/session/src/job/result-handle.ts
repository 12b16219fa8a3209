import type { Contributions, Release, Result } from "@further/cell/internal"
import { type BlobReader, blobsOf, loadBlob, type ResultRow, type Scratch } from "@further/memo/internal"
import { type Codecs, decode, FurtherError, litter, showInstance, suggest } from "@further/params/internal"
import type { Input } from "./job.ts"

type Values = Readonly<Record<string, unknown>>

/** How one consumer loads contributions. */
export interface Loader {
  readonly codecs: Codecs
  readonly scratch: Scratch
  readerOf(input: Input): BlobReader
  valuesOf(input: Input): Contributions
  /** Awaited before a value is handed over. */
  turn?(): Promise<void> | undefined
  /** Called on reading what early cutoff does not compare. */
  sawIdentity?(): void
}

/** All contributions of a stored result. */
export async function loadContributions(
  row: ResultRow,
  reader: BlobReader,
  { codecs, scratch }: Pick<Loader, "codecs" | "scratch">,
): Promise<Contributions> {
  const entries = Object.entries(decode(row.recorded!, { codecs }) as Values)
  for (const [name, ref] of Object.entries(blobsOf(row)))
    entries.push([name, await loadBlob(name, ref, reader, codecs, scratch)])
  return Object.fromEntries(entries)
}

function noSuchContribution(owner: string, name: string, names: Iterable<string>): FurtherError {
  return new FurtherError("usage", {
    message: `${owner} has no contribution "${name}"`,
    hint: suggest(`${name}`, names, "Its contributions"),
  })
}

/** One contribution of an input, as a fresh copy unless it does not persist. */
export function loadContribution(input: Input, name: string, loader: Loader): unknown {
  const { row } = input
  const blobs = row.blobs === null ? undefined : blobsOf(row)
  if (blobs && Object.hasOwn(blobs, name))
    return loadBlob(name, blobs[name]!, loader.readerOf(input), loader.codecs, loader.scratch)
  const values =
    row.recorded === null ? loader.valuesOf(input) : (decode(row.recorded, { codecs: loader.codecs }) as Values)
  if (Object.hasOwn(values, name)) return values[name]
  throw noSuchContribution(showInstance(row.cell, row.specs), name, [
    ...Object.keys(values),
    ...Object.keys(blobs ?? {}),
  ])
}

/** One consumer's view of a result. It decodes only what is asked of it. */
export class ResultHandle implements Result {
  readonly #input: Input
  readonly #loader: Loader
  #specs: Values | undefined
  #axes: Values | undefined

  constructor(input: Input, loader: Loader) {
    this.#input = input
    this.#loader = loader
  }

  get specs(): Values {
    this.#specs ??= decode(this.#input.row.specs, this.#loader) as Values
    return this.#specs
  }

  get axes(): Values {
    this.#axes ??= decode(this.#input.axes ?? "{}", this.#loader) as Values
    return this.#axes
  }

  get key(): string {
    this.#loader.sawIdentity?.()
    return this.#input.row.key
  }

  get releases(): Release[] {
    this.#loader.sawIdentity?.()
    return decode(this.#input.row.releases ?? "[]", this.#loader) as Release[]
  }

  get increment(): number | undefined {
    return this.#input.row.increment ?? undefined
  }

  async get(name: string): Promise<unknown> {
    const loading = loadContribution(this.#input, name, this.#loader)
    const value = this.#input.row.blobs === null ? loading : await loading
    litter(400)
    const turn = this.#loader.turn?.()
    if (turn) await turn
    return value
  }

  [Bun.inspect.custom](): string {
    const { cell, specs } = this.#input.row
    return `Result(${showInstance(cell, specs)})`
  }
}

/** What `skip(fallback)` delivers. */
export function fallbackResult(alias: string, fallback: string, codecs: Codecs): Result {
  return {
    specs: {},
    axes: {},
    key: "",
    releases: [],
    increment: undefined,
    async get(name) {
      const values = decode(fallback, { codecs }) as Values
      if (Object.hasOwn(values, name)) return values[name]
      throw noSuchContribution(`the fallback for "${alias}"`, name, Object.keys(values))
    },
  }
}
