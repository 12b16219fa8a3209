import { resolve } from "node:path"
import type { Table } from "apache-arrow"
import { CELL_OPTIONS, defineAdapter } from "../adapter.ts"
import { PATH, versioned } from "../built-in.ts"
import { type PathCell, type PathOptions, refuseUrl } from "../disk/adapters.ts"
import { bytesOfFile, releaseOfFile } from "../disk/file.ts"
import { type UrlCell, type UrlOptions, urlResource } from "../http/adapter.ts"
import { splitOptions, type TableOptions } from "./options.ts"

/** Raise it whenever some file would give another table. */
const READER_VERSION = "1.0.0"

const URL_OPTIONS = ["url", "headers", "query", "attempts"]

/** A resource that contributes the Arrow `table` in a CSV, TSV, JSON, JSON Lines, Parquet, Arrow or xlsx file. */
export function tableResource(options: PathOptions & TableOptions): PathCell<{ table: Table }>
/** The same for a file at a URL, which is fetched as `httpResource` does. */
export function tableResource(options: UrlOptions & TableOptions & { readonly url: string }): UrlCell<{ table: Table }>
export function tableResource(options: (PathOptions | UrlOptions) & TableOptions): unknown {
  const remote = "url" in options
  const [reading, rest] = splitOptions(options, options.name, [
    ...CELL_OPTIONS,
    "freshness",
    ...(remote ? URL_OPTIONS : ["path"]),
  ])
  const identity = { ...versioned(READER_VERSION), constants: reading }
  if (remote) {
    return urlResource(rest as UrlOptions, identity, async (path, name, log) => ({
      table: await readTable(await Bun.file(path).bytes(), { ...reading, name, log }),
    }))
  }
  refuseUrl(options)
  return defineAdapter({
    ...identity,
    specs: { path: PATH },
    checksOwnRelease: true,
    release: (context) => releaseOfFile(resolve(context.dir, context.specs.path), context),
    make: async (context) => {
      const bytes = await bytesOfFile(resolve(context.dir, context.specs.path), context)
      return { table: await readTable(bytes, { ...reading, name: context.specs.path, log: context.log }) }
    },
  })(rest as PathOptions)
}

/** Reads the bytes of a table file as `tableResource` does, for adapters and for the members of a folder. */
export async function readTable(
  bytes: Uint8Array,
  options: TableOptions & {
    /** The file's name, for its extension and for messages. */
    readonly name?: string
    /** Is told of each choice that the reader makes by itself, such as skipping a title. Standard error by default. */
    readonly log?: (note: string) => void
  } = {},
): Promise<Table> {
  const [reading] = splitOptions(options, "readTable", ["name", "log"])
  const { read } = await import("./read.ts")
  return read(bytes, options.name ?? "the table", reading, options.log ?? console.warn)
}
