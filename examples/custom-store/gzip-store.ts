// A blob store that keeps each blob compressed: `<hash>.gz`, with its plain size beside it in `<hash>.size`.

import { existsSync } from "node:fs"
import { mkdir, readdir, rename, rm, stat } from "node:fs/promises"
import { join, resolve } from "node:path"
import { type BlobStore, type ContentHash, definePlugin, FurtherError, type Plugin } from "@further/framework/plugin"

export function gzipStore({ dir }: { dir: string }): Plugin {
  return definePlugin({
    name: "gzip-store",
    blobs: (context) => openBlobs(resolve(context.dir, dir), context.readOnly),
  })
}

function openBlobs(folder: string, readOnly: boolean): BlobStore {
  const pathOf = (hash: string, ending: string) => join(folder, `${hash}.${ending}`)

  function expectWritable(): void {
    if (readOnly) throw new FurtherError("usage", `${folder} was opened only for reading`)
  }

  // A file gets its name only when it is whole, so a crash leaves no half of one.
  async function writeWhole(path: string, content: string | ReadableStream): Promise<void> {
    const draft = `${path}.${crypto.randomUUID()}`
    try {
      await Bun.write(draft, new Response(content))
      await rename(draft, path)
    } finally {
      await rm(draft, { force: true })
    }
  }

  return {
    async put(hash, source) {
      expectWritable()
      await mkdir(folder, { recursive: true })
      await writeWhole(pathOf(hash, "size"), `${source.size}`)
      const plain = source.stream() as ReadableStream<Uint8Array<ArrayBuffer>>
      await writeWhole(pathOf(hash, "gz"), plain.pipeThrough(new CompressionStream("gzip")))
    },

    async get(hash) {
      const file = Bun.file(pathOf(hash, "gz"))
      return (await file.exists()) ? file.stream().pipeThrough(new DecompressionStream("gzip")) : undefined
    },

    async *list() {
      for (const name of existsSync(folder) ? await readdir(folder) : []) {
        if (!name.endsWith(".gz")) continue
        const hash = name.slice(0, -".gz".length) as ContentHash
        const { mtimeMs } = await stat(pathOf(hash, "gz"))
        yield { hash, bytes: Number(await Bun.file(pathOf(hash, "size")).text()), writtenAt: mtimeMs }
      }
    },

    async delete(hashes) {
      expectWritable()
      for (const hash of hashes) for (const ending of ["gz", "size"]) await rm(pathOf(hash, ending), { force: true })
    },

    async close() {},
  }
}
