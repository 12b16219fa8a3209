import { type BlobInfo, BlobLost, type BlobSource, type BlobStore, type ContentHash } from "@further/memo/internal"
import { streamOf } from "@further/store-kit/internal"
import { NOW } from "./commit.ts"
import { Server, type Settings } from "./server.ts"

const CHUNK = 2 ** 20
const PAGE = 5000

const record = (
  object: string,
) => `insert into blobs (hash, bytes, written_at, object) values ($1, $2, ${NOW}, ${object})
  on conflict (hash) do update set bytes = excluded.bytes, written_at = excluded.written_at, object = excluded.object`

/** Each blob is a large object, named by a row of `blobs`. A trigger deletes the object with its row. */
export class LargeObjects implements BlobStore {
  private readonly server: Server

  constructor(settings: Settings) {
    this.server = new Server(settings, { max: 4 })
  }

  async put(hash: ContentHash, source: BlobSource): Promise<void> {
    const { server } = this
    server.expectWritable()
    await server.ready()
    if (source.chunks && source.size <= CHUNK) {
      await server.rows(record("lo_from_bytea(0, $3)"), hash, source.size, Buffer.concat(source.chunks))
      return
    }
    await server.retrier.run(() =>
      server.sql.begin(async (sql) => {
        const [created] = await server.send<{ object: number }>("select lo_create(0) as object", [], sql)
        let size = 0
        for await (const chunk of evenChunks(source)) {
          await server.send("select lo_put($1, $2, $3)", [created!.object, size, chunk], sql)
          size += chunk.byteLength
        }
        await server.send(record("$3"), [hash, size, created!.object], sql)
      }),
    )
  }

  async get(hash: ContentHash): Promise<ReadableStream<Uint8Array> | undefined> {
    const first = await this.read(hash, 0)
    return first && streamOf(this.chunksFrom(hash, first))
  }

  async *list(): AsyncIterable<BlobInfo> {
    const text = `select hash, bytes, written_at as "writtenAt" from blobs where hash > $1 order by hash limit ${PAGE}`
    const after = (hash: string) => this.server.rows<BlobInfo>(text, hash)
    for (let page = await after(""); page.length > 0; page = await after(page.at(-1)!.hash)) yield* page
  }

  async delete(hashes: readonly ContentHash[]): Promise<void> {
    this.server.expectWritable()
    // Each object takes a lock until its transaction ends, and the server has only some thousands.
    for (let at = 0; at < hashes.length; at += 500)
      await this.server.rows("delete from blobs where hash = any ($1::text[])", hashes.slice(at, at + 500))
  }

  close(): Promise<void> {
    return this.server.close()
  }

  // Each chunk is a query of its own, so a slow reader holds no connection, and a broken one costs one chunk.
  private async read(hash: ContentHash, start: number): Promise<{ bytes: number; chunk: Buffer } | undefined> {
    const text = `select bytes, chunk from read_blob($1, $2, ${CHUNK})`
    return (await this.server.rows<{ bytes: number; chunk: Buffer }>(text, hash, start))[0]
  }

  private async *chunksFrom(hash: ContentHash, first: { bytes: number; chunk: Buffer }): AsyncGenerator<Uint8Array> {
    yield first.chunk
    for (let start = CHUNK; start < first.bytes; start += CHUNK) {
      const next = await this.read(hash, start)
      if (!next) throw new BlobLost(hash, "missing")
      yield next.chunk
    }
  }
}

/** The bytes in pieces of `CHUNK`, however they come. Every piece is the same buffer, filled again. */
async function* evenChunks(source: BlobSource): AsyncGenerator<Uint8Array> {
  const piece = Buffer.allocUnsafe(CHUNK)
  let filled = 0
  for await (const chunk of source.chunks ?? source.stream()) {
    for (let at = 0; at < chunk.byteLength; ) {
      const part = chunk.subarray(at, at + CHUNK - filled)
      piece.set(part, filled)
      at += part.byteLength
      filled += part.byteLength
      if (filled < CHUNK) continue
      yield piece
      filled = 0
    }
  }
  if (filled > 0) yield piece.subarray(0, filled)
}
