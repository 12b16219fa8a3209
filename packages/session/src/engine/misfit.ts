import { blobsOf, type ResultRow } from "@further/memo/internal"
import { type Codecs, decode, type Fields, validate } from "@further/params/internal"

/** How a stored result fails these schemas, as far as its row shows. Of a blob, only the name is looked at. */
export function misfitOf(row: ResultRow, schemas: Fields, codecs: Codecs): string | undefined {
  if (row.recorded === null) return undefined
  const blobs = blobsOf(row)
  const recorded = decode(row.recorded, { codecs }) as Record<string, unknown>
  for (const [name, schema] of Object.entries(schemas)) {
    if (Object.hasOwn(blobs, name)) continue
    const present = Object.hasOwn(recorded, name)
    const { issue } = validate(schema, present ? recorded[name] : undefined)
    if (issue === undefined) continue
    const names = [...Object.keys(recorded), ...Object.keys(blobs)].join(", ") || "none"
    return present ? `"${name}" fails its schema (${issue})` : `it has no "${name}" (it has: ${names})`
  }
  return undefined
}
