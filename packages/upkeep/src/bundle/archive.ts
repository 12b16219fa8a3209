import { createReadStream, createWriteStream, mkdirSync, renameSync, rmSync } from "node:fs"
import { dirname } from "node:path"
import { pipeline } from "node:stream/promises"
import { createGunzip, createGzip } from "node:zlib"
import { createTarDecoder, createTarPacker } from "modern-tar"

export interface ArchiveEntry {
  readonly name: string
  readonly size: number
  readonly chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>
}

/** Streams entries into a gzipped tar file, which appears only once it is whole. */
export async function writeArchive(path: string, entries: AsyncIterable<ArchiveEntry>): Promise<void> {
  const partial = `${path}.${process.pid}.partial`
  const { readable, controller } = createTarPacker()
  const pack = async () => {
    for await (const { name, size, chunks } of entries) {
      const writer = controller.add({ name, size, type: "file", mtime: new Date(0) }).getWriter()
      for await (const chunk of chunks) await writer.write(chunk)
      await writer.close()
    }
    controller.finalize()
  }
  mkdirSync(dirname(path), { recursive: true })
  try {
    // Blobs are often large and seldom shrink much, so speed counts for more than size.
    const writing = pipeline(readable, createGzip({ level: 1, chunkSize: 1 << 18 }), createWriteStream(partial))
    const packing = pack().catch((thrown: unknown) => controller.error(thrown))
    await writing.finally(() => packing)
    renameSync(partial, path)
  } finally {
    rmSync(partial, { force: true })
  }
}

/** Streams the entries of a gzipped tar file. Each must be read to its end before the next. Names are only text. */
export async function* readArchive(path: string): AsyncGenerator<ArchiveEntry> {
  const { readable, writable } = createTarDecoder({ strict: true })
  const writer = writable.getWriter()
  const stop = new AbortController()
  const feed = async (chunks: AsyncIterable<Uint8Array>) => {
    for await (const chunk of chunks) await writer.write(chunk)
    await writer.close()
  }
  const feeding = pipeline(createReadStream(path), createGunzip({ chunkSize: 1 << 18 }), feed, { signal: stop.signal })
  feeding.catch((thrown: unknown) => writer.abort(thrown).catch(() => {}))
  try {
    for await (const { header, body } of readable) {
      if (header.type !== "file") throw new Error(`its entry "${header.name}" is not a plain file`)
      yield { name: header.name, size: header.size, chunks: body }
    }
    await feeding
  } finally {
    stop.abort()
  }
}
