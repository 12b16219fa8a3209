import { FurtherError, messageOf } from "@further/params/internal"
import type { Table } from "apache-arrow"
import { toUtf8 } from "./encoding.ts"
import type { Format, TableOptions } from "./options.ts"
import { Source } from "./source.ts"

const EXTENSIONS: Record<string, Format> = {
  csv: "csv",
  tsv: "tsv",
  tab: "tsv",
  json: "json",
  jsonl: "jsonl",
  ndjson: "jsonl",
  parquet: "parquet",
  arrow: "arrow",
  arrows: "arrow",
  feather: "arrow",
  xlsx: "xlsx",
}

/** First bytes, in Latin-1. The last two are a zip archive and Excel's older container. */
const SIGNATURES: [string, Format][] = [
  ["PAR1\x15", "parquet"],
  ["ARROW1\0\0", "arrow"],
  ["\xff\xff\xff\xff", "arrow"],
  ["PK\x03\x04", "xlsx"],
  ["\xd0\xcf\x11\xe0", "xlsx"],
]

const startOf = (bytes: Uint8Array, length: number) => Buffer.from(bytes.subarray(0, length)).toString("latin1")

/** Reads a table file of any format, and loads only the parser of that one. */
export async function read(
  given: Uint8Array,
  name: string,
  options: TableOptions,
  log: (note: string) => void,
): Promise<Table> {
  const source = new Source(name, options, log)
  const bytes = startOf(given, 2) === "\x1f\x8b" ? await undamaged("gzip", source, () => gunzip(given)) : given
  if (bytes.length === 0) throw source.refuse("the file is empty", "export it again")
  const start = startOf(bytes, 8)
  const extension = /\.([a-z]+)(\.gz)?(\?.*)?$/.exec(name.toLowerCase())?.[1] ?? ""
  const format =
    options.format ??
    SIGNATURES.find(([signature]) => start.startsWith(signature))?.[1] ??
    (Object.hasOwn(EXTENSIONS, extension) ? EXTENSIONS[extension] : undefined)

  if (format === "parquet" || format === "arrow") {
    const idle = Object.keys(options).find((option) => option !== "format")
    if (idle)
      throw source.refuse(`\`${idle}\` does not apply to ${format} files, which state their own types`, "remove it")
    const reader = await (format === "arrow" ? import("./formats/arrow.ts") : import("./formats/parquet.ts"))
    return undamaged(format, source, () => reader.read(bytes, source))
  }
  if (format === "xlsx") {
    const reader = await import("./formats/xlsx.ts")
    return undamaged(format, source, () => reader.read(bytes, source))
  }
  const text = toUtf8(bytes, source)
  const opening = startOf(text, 200).trimStart()
  if (/^<(!doctype|html|\?xml)/i.test(opening))
    throw source.refuse("this is a web page or XML, not a table", "download the data itself, and not the page about it")
  if (format === "json" || format === "jsonl" || (!format && /^(\{|\[\s*[[{\]])/.test(opening)))
    return (await import("./formats/json.ts")).read(text, source)
  return (await import("./formats/csv.ts")).read(text, source, format === "tsv")
}

/** Unlike Bun's own, this reads every member of a file that was joined from several. */
const gunzip = async (bytes: Uint8Array) => (await import("node:zlib")).gunzipSync(bytes)

async function undamaged<Value>(format: string, source: Source, parse: () => Value | Promise<Value>): Promise<Value> {
  try {
    return await parse()
  } catch (thrown) {
    if (thrown instanceof FurtherError) throw thrown
    throw source.refuse(`cannot be read as ${format}: ${messageOf(thrown)}`, "export it again, or set `format`")
  }
}
