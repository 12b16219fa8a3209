import { asWrapped, type Contributions } from "@further/cell/internal"
import { type Codecs, encode, FurtherError, flat } from "@further/params/internal"
import type { Content, SmallBlobs } from "./content.ts"
import { encodeData } from "./data.ts"
import { isHandedOut, storeAgain, storeFile, storeFolder } from "./files.ts"
import type { BlobRef } from "./rows.ts"
import type { Scratch } from "./scratch.ts"
import { encodeTable, isTable } from "./table/index.ts"

/** Contributions as a row holds them, with the small blobs that must be committed beside it. */
export interface Stored {
  readonly recorded: string
  readonly blobs: string | null
  readonly small: SmallBlobs | undefined
}

const LONGEST_RECORDED_TEXT = 1024
const LARGEST_RECORD = 64 * 1024

function isScalar(value: unknown): boolean {
  if (typeof value === "string") return value.length <= LONGEST_RECORDED_TEXT
  if (typeof value === "bigint") return BigInt.asIntN(256, value) === value
  return typeof value !== "object" || value === null || value instanceof Date
}

/** Encodes what `make` returned and writes its large blobs. It is synchronous when all is recorded. */
export function storeContributions(
  made: Contributions,
  content: Content,
  codecs: Codecs,
  scratch: Scratch,
): Stored | Promise<Stored> {
  let recorded = ""
  const others: string[] = []
  for (const name of Object.keys(made).sort()) {
    const what = `contribution "${name}"`
    if (name.startsWith("$")) throw new FurtherError("usage", { message: `${what} starts with $`, hint: "rename it" })
    const value = made[name]
    const wrapped = asWrapped(value)
    if (wrapped ? wrapped.kind !== "record" : !isScalar(value)) {
      others.push(name)
      continue
    }
    const text = encode(wrapped ? wrapped.content : value, { codecs, what })
    if (text.length > LARGEST_RECORD) {
      const message = `${what} is too large to record: ${text.length} characters, and the most is ${LARGEST_RECORD}`
      throw new FurtherError("usage", { message, hint: "return it without record(), and it is stored as a blob" })
    }
    recorded += `${recorded && ","}${JSON.stringify(name)}:${text}`
  }
  if (others.length === 0) return { recorded: flat("{", recorded, "}"), blobs: null, small: undefined }

  return (async () => {
    const small: SmallBlobs = new Map()
    const refs: [string, BlobRef][] = []
    for (const name of others) {
      refs.push([name, await storeBlob(made[name], `contribution "${name}"`, { content, codecs, scratch, small })])
    }
    return { recorded: `{${recorded}}`, blobs: JSON.stringify(Object.fromEntries(refs)), small }
  })()
}

async function storeBlob(
  value: unknown,
  what: string,
  { content, codecs, scratch, small }: { content: Content; codecs: Codecs; scratch: Scratch; small: SmallBlobs },
): Promise<BlobRef> {
  const wrapped = asWrapped(value)
  if (wrapped?.kind === "file") return storeFile(content, wrapped.content, small, scratch, what)
  if (wrapped?.kind === "folder") return storeFolder(content, wrapped.content, small, scratch, what)
  if (isHandedOut(value)) return storeAgain(content, value, small, scratch, what)
  if (isTable(value)) return { type: "table", ...(await content.write(encodeTable(value), small)) }
  const { chunks, used } = encodeExplaining(value, codecs, what)
  return { type: "data", ...(await content.write(chunks, small)), ...(used.length > 0 && { codecs: used }) }
}

/** The encoder sees only the methods of a stored file that lies within other data. */
function encodeExplaining(value: unknown, codecs: Codecs, what: string): ReturnType<typeof encodeData> {
  try {
    return encodeData(value, codecs, what)
  } catch (thrown) {
    const parts = new Set([value])
    for (const part of parts) {
      if (isHandedOut(part)) {
        const hint = "make it a contribution of its own, or gather files with folder({ name: stored.path })"
        throw new FurtherError("usage", { message: `${what} holds a stored file or folder within other data`, hint })
      }
      if (Array.isArray(part) || part?.constructor === Object)
        for (const inner of Object.values(part)) if (typeof inner === "object") parts.add(inner)
    }
    throw thrown
  }
}
