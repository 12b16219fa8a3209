import { extname } from "node:path"
import { type BlobRef, blobsOf, decodeTable, loadBlob, readManifest, Scratch } from "@further/memo/internal"
import { type Codecs, encode, FurtherError } from "@further/params/internal"
import type { Session, Store, TableFormat } from "@further/session/internal"
import { exportTable } from "@further/sql"
import type { Preview, Values } from "../types.ts"
import { storedRow } from "./history.ts"

const PREVIEW_ROWS = 50
const PREVIEW_CHARACTERS = 20_000
const MOST_FILES = 500
/** Larger blobs are not read just to be glimpsed. */
const MOST_BYTES = { table: 2 ** 28, data: 2 ** 24, file: 2 ** 24, folder: 2 ** 26 }

export interface Download {
  readonly key: string
  readonly name: string
  /** A file in a folder. */
  readonly member: string | undefined
  /** For a table. */
  readonly format: string | undefined
}

type Found = { readonly json: unknown } | { readonly blob: BlobRef; readonly project: string }

async function find(session: Session, key: string, name: string): Promise<Found | undefined> {
  const row = await storedRow(session, key)
  if (!row) return undefined
  const [recorded, blobs]: [Values, Record<string, BlobRef>] = [JSON.parse(row.recorded ?? "{}"), blobsOf(row)]
  if (Object.hasOwn(recorded, name)) return { json: recorded[name] }
  return Object.hasOwn(blobs, name) ? { blob: blobs[name]!, project: row.cell.split(".")[0]! } : undefined
}

/** Data as canonical JSON. What is stored is that already, unless it holds binary arrays. */
async function jsonText(session: Session, { content }: Store, blob: BlobRef, project: string): Promise<string> {
  const bytes = await content.read(blob)
  if (!bytes.includes(0)) return new TextDecoder().decode(bytes)
  const codecs: Codecs = await session.inspect(async (view) => view.codecsOf(project))
  const value = await loadBlob("", blob, content, codecs, new Scratch(() => session.storeDir))
  return encode(value, { codecs })
}

function textPreview(text: string): Preview {
  return { type: "text", text: text.slice(0, PREVIEW_CHARACTERS), complete: text.length <= PREVIEW_CHARACTERS }
}

export async function preview(session: Session, key: string, name: string): Promise<Preview | undefined> {
  const found = await find(session, key, name)
  if (!found || "json" in found) return found && textPreview(JSON.stringify(found.json))
  const { blob, project } = found
  if (blob.bytes > MOST_BYTES[blob.type]) return { type: "binary" }
  return session.read(async (store): Promise<Preview> => {
    if (blob.type === "data") return textPreview(await jsonText(session, store, blob, project))
    const bytes = await store.content.read(blob)
    if (blob.type === "file")
      return bytes.includes(0) ? { type: "binary" } : textPreview(new TextDecoder().decode(bytes))
    if (blob.type === "folder") {
      const { files } = readManifest(bytes)
      const listed = files.slice(0, MOST_FILES).map(({ path, bytes }) => ({ path, bytes }))
      return { type: "folder", files: listed, count: files.length }
    }
    const table = decodeTable(bytes)
    const columns = table.schema.fields.map((field) => field.name)
    const head: Values[] = JSON.parse(new TextDecoder().decode(await exportTable(table.slice(0, PREVIEW_ROWS), "json")))
    return { type: "table", columns, rows: head.map((row) => columns.map((at) => row[at])), count: table.numRows }
  })
}

/** Writes a contribution to `path`, and gives the extension that suits it. */
export async function download(session: Session, wanted: Download, path: string): Promise<string | undefined> {
  const { key, name, member, format = "csv" } = wanted
  const found = await find(session, key, name)
  if (!found) return undefined
  const write = (content: string | Uint8Array, extension: string) => Bun.write(path, content).then(() => extension)
  if ("json" in found) return write(JSON.stringify(found.json), ".json")
  const { blob, project } = found
  return session.read(async (store) => {
    const { content } = store
    if (blob.type === "data") return write(await jsonText(session, store, blob, project), ".json")
    if (blob.type === "file") return content.readToFile(blob, path).then(() => blob.extension ?? "")
    if (blob.type === "table") {
      if (format === "arrow") return content.readToFile(blob, path).then(() => ".arrow")
      return write(await exportTable(decodeTable(await content.read(blob)), format as TableFormat), `.${format}`)
    }
    if (member === undefined)
      throw new FurtherError("usage", { message: `${name} is a folder`, hint: "name one of its files with ?member=" })
    const file = readManifest(await content.read(blob)).files.find((entry) => entry.path === member)
    return file && content.readToFile(file, path).then(() => extname(member))
  })
}
