import { createReadStream, createWriteStream, renameSync } from "node:fs"
import { pipeline } from "node:stream/promises"

const TAIL_BYTES = 4000
const MASK = "***"

/** The end of a stream's file, under a heading. Undefined if it is blank. */
export async function tailOf(path: string, name: string): Promise<string | undefined> {
  const file = Bun.file(path)
  if (file.size === 0) return undefined
  const start = Math.max(0, file.size - TAIL_BYTES)
  const text = Bun.stripANSI(await file.slice(start).text()).trimEnd()
  return text === "" ? undefined : `${start > 0 ? `the end of its ${name}` : `its ${name}`}:\n${text}`
}

/** Replaces each secret in a file, a chunk at a time. Latin-1 keeps all other bytes as they are. */
export async function mask(path: string, secrets: readonly string[]): Promise<void> {
  if (secrets.length === 0 || Bun.file(path).size === 0) return
  const needles = secrets.map((secret) => Buffer.from(secret).toString("latin1")).sort((a, b) => b.length - a.length)
  const pattern = new RegExp(needles.map((needle) => RegExp.escape(needle)).join("|"), "g")
  async function* masked(chunks: AsyncIterable<string>): AsyncGenerator<string> {
    let held = ""
    for await (const chunk of chunks) {
      const text = held + chunk
      // A secret that starts from here on may go on in the next chunk.
      let cut = Math.max(0, text.length - needles[0]!.length + 1)
      for (const { index, 0: found } of text.matchAll(pattern))
        if (index < cut) cut = Math.max(cut, index + found.length)
      yield text.slice(0, cut).replace(pattern, MASK)
      held = text.slice(cut)
    }
    yield held.replace(pattern, MASK)
  }
  const copy = `${path}.${crypto.randomUUID()}`
  await pipeline(createReadStream(path, "latin1"), masked, createWriteStream(copy, "latin1"))
  renameSync(copy, path)
}
