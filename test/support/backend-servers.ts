import { onTestFinished } from "bun:test"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"

const BUCKET = "further-test"
const KEYS = { accessKeyId: "test", secretAccessKey: "testsecret", region: "us-east-1" }

const freshName = () => `test_${crypto.randomUUID().replaceAll("-", "")}`

/** The options of `storePg` for a schema that is dropped when the test ends. */
export function freshSchema(url: string): { url: string; schema: string } {
  const schema = freshName()
  onTestFinished(() => dropSchema(url, schema), 60_000)
  return { url, schema }
}

export async function dropSchema(url: string, schema: string): Promise<void> {
  // Large objects belong to no schema; they go with their rows.
  await psql(
    url,
    `do $$ begin
    if to_regclass('${schema}.blobs') is not null then delete from ${schema}.blobs; end if;
    drop schema if exists ${schema} cascade;
  end $$`,
  )
}

/** Asks through another client than the store's. */
export async function psql(url: string, query: string): Promise<Record<string, unknown>[]> {
  await using sql = new Bun.SQL(url, { max: 1 })
  return [...(await sql.unsafe(query))]
}

export function bucketAt(endpoint: string) {
  return { endpoint, bucket: BUCKET, ...KEYS }
}

export async function makeBucket(endpoint: string): Promise<void> {
  // With the bucket taken to be in the host, the path that Bun signs is just the name given.
  const client = new Bun.S3Client({ endpoint, ...KEYS, virtualHostedStyle: true })
  const response = await fetch(client.presign(BUCKET, { method: "PUT" }), { method: "PUT" })
  if (!response.ok && response.status !== 409) throw new Error(`could not make a bucket: ${await response.text()}`)
}

/** The options of `storeS3` for a prefix that is emptied when the test ends. Call `makeBucket` first. */
export function freshPrefix(endpoint: string) {
  const prefix = freshName()
  onTestFinished(() => emptyPrefix(endpoint, prefix), 60_000)
  return { ...bucketAt(endpoint), prefix }
}

export async function emptyPrefix(endpoint: string, prefix: string): Promise<void> {
  const client = new Bun.S3Client(bucketAt(endpoint))
  const page = async () => (await client.list({ prefix, maxKeys: 100 })).contents ?? []
  for (let objects = await page(); objects.length > 0; objects = await page())
    await Promise.all(objects.map(({ key }) => client.delete(key)))
}

/** A wire to a real server on loopback, which a test can cut or listen to. */
export class Relay implements Disposable {
  url = ""
  /** While true, connections are dropped as they come. */
  down = false
  /** How often a client spoke after the server had. */
  roundTrips = 0
  /** Sees each piece before it is passed on. Returning false cuts the connection instead. */
  passes: (piece: Buffer, from: "client" | "server") => boolean = () => true
  private readonly sockets = new Set<Socket>()
  private readonly server = createServer({ noDelay: true })

  static async to(url: string): Promise<Relay> {
    const relay = new Relay()
    const target = new URL(url)
    relay.server.on("connection", (client) => relay.join(client, target))
    await new Promise<void>((listening) => relay.server.listen(0, "127.0.0.1", listening))
    relay.url = url.replace(target.host, `127.0.0.1:${(relay.server.address() as AddressInfo).port}`)
    return relay
  }

  cut(): void {
    for (const socket of this.sockets) socket.destroy()
  }

  [Symbol.dispose](): void {
    this.cut()
    this.server.close()
  }

  private join(client: Socket, target: URL): void {
    if (this.down) return void client.destroy()
    const server = connect({ host: target.hostname, port: Number(target.port), noDelay: true })
    let last = "server"
    for (const [from, source, sink] of [
      ["client", client, server],
      ["server", server, client],
    ] as const) {
      this.sockets.add(source)
      source.on("error", () => {})
      source.on("close", () => {
        this.sockets.delete(source)
        sink.end()
      })
      source.on("data", (piece: Buffer) => {
        if (from === "client" && last === "server") this.roundTrips++
        last = from
        if (this.passes(piece, from)) sink.write(piece)
        else for (const socket of [source, sink]) socket.destroy()
      })
    }
  }
}
