import { mkdirSync, writeFileSync } from "node:fs"
import { dirname } from "node:path"
import type { StoredFile, StoredFolder } from "@further/cell/internal"
import { isTable } from "@further/memo/internal"
import { type Codecs, encode, suggest } from "@further/params/internal"
import type { RootResult } from "@further/session/internal"
import { usageError } from "./command.ts"
import { endingOf } from "./out-path.ts"
import { out, printJson } from "./output.ts"

export const FORMATS = ["csv", "json", "parquet", "arrow"] as const

interface Form {
  readonly format: (typeof FORMATS)[number] | undefined
  /** Whether the format was asked for, and not just guessed from the ending. */
  readonly insisted: boolean
  readonly ending: string
}

export function formOf(path: string | undefined, asked?: string): Form {
  const ending = endingOf(path ?? "")
  const format = FORMATS.find((known) => known === (asked ?? ending.slice(1)))
  if (asked !== undefined && !format)
    throw usageError(`there is no format "${asked}"`, suggest(asked, FORMATS, "The formats"))
  return { format, insisted: asked !== undefined, ending }
}

/** A contribution in the form in which it is written out. */
export type Content = Uint8Array | StoredFile | StoredFolder

export async function contentOf(
  result: Pick<RootResult, "toJSON" | "get">,
  wanted: string | undefined,
  { format, insisted, ending }: Form,
  codecsOf: (project: string) => Promise<Codecs>,
): Promise<Content> {
  const { cell, recorded, blobs } = result.toJSON()
  const names = [...Object.keys(recorded), ...Object.keys(blobs)]
  if (wanted === undefined && names.length !== 1)
    throw usageError(`name a contribution of ${cell}`, suggest("", names, "Its contributions"))
  const [name, ...member] = wanted !== undefined && !names.includes(wanted) ? wanted.split("/") : [wanted ?? names[0]!]
  const value = await result.get(name!)
  const type = blobs[name!]?.type
  if (type === "table" && !format && !["", ".txt"].includes(ending))
    throw usageError(
      `a table cannot be written as ${ending}`,
      `end the name in one of ${FORMATS.join(", ")}, or give get a --format`,
    )
  if (member.length > 0 && type !== "folder")
    throw usageError(`"${name}" is not a folder, so it has no member "${member.join("/")}"`)
  if (member.length > 0) return (value as StoredFolder).file(member.join("/"))
  if (type === "file" || type === "folder") return value as Content

  if (isTable(value) || (format && format !== "json" && Array.isArray(value))) {
    const [{ exportTable }, { table }] = await Promise.all([import("@further/sql"), import("@further/memo/internal")])
    return exportTable(isTable(value) ? value : table(value as Record<string, unknown>[]), format ?? "csv")
  }
  if (insisted && format !== "json")
    throw usageError(
      `"${name}" is not a table, so it has no ${format} form`,
      "leave out --format, or use --format json",
    )
  if (!insisted && value instanceof Uint8Array) return value
  if (!insisted && typeof value === "string") return Buffer.from(value.endsWith("\n") ? value : `${value}\n`)
  const codecs = await codecsOf(cell.split(".")[0]!)
  return Buffer.from(`${encode(value, { codecs, what: `contribution "${name}"` })}\n`)
}

export async function deliver(content: Content, path: string | undefined, json?: boolean): Promise<void> {
  if (path !== undefined && "saveTo" in content) return content.saveTo(path)
  if ("names" in content) return json ? printJson(content.names) : out.line(content.names.join("\n"))
  if (!(content instanceof Uint8Array)) for await (const chunk of content.stream()) out.write(chunk)
  else if (path === undefined) out.write(content)
  else {
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, content)
  }
}
