import {
  type Dialect,
  type HeldRun,
  type Query,
  RESULT_FIELDS,
  readQuery,
  readRuns,
  scanQuery,
  selectionOf,
} from "@further/catalog-sql/internal"
import type {
  BlobInfo,
  Catalog,
  Commit,
  ContentHash,
  Filter,
  LogicKey,
  Records,
  Removal,
  ResultRow,
  Scan,
  Search,
  SequencedRow,
} from "@further/memo/internal"
import { commitStatement } from "./commit.ts"
import { Leases } from "./leases.ts"
import { Server, type Settings } from "./server.ts"
import { arrayOf, escaped, restored } from "./text.ts"

const POSTGRES: Dialect = {
  sigil: "$",
  stored: escaped,
  among: (column, values, bind) => `${column} = any (${bind(arrayOf(values))}::text::text[])`,
}

const RESULT = selectionOf(RESULT_FIELDS)
const searchBy = (column: string) => `select ${RESULT} from unnest($1::text[]) wanted (value), lateral (
  select * from results where ${column} = value and (increment is null or increment <= $2)
  order by increment desc nulls last, seq desc limit $3) found`
const SEARCH = { base: searchBy("base"), inputs: searchBy("inputs") }

/** The catalog in a schema of PostgreSQL, over one connection. Each call is one round trip. */
export class PgCatalog implements Catalog {
  private readonly server: Server
  private readonly leases: Leases

  private constructor(settings: Settings) {
    this.server = new Server(settings, { max: 1, onclose: () => this.leases.disconnected() })
    this.leases = new Leases(this.server)
  }

  static async open(settings: Settings): Promise<Catalog> {
    const catalog = new PgCatalog(settings)
    try {
      await catalog.server.ready()
      return catalog
    } catch (thrown) {
      await catalog.close()
      throw thrown
    }
  }

  async lookup(keys: readonly LogicKey[]): Promise<ResultRow[]> {
    return restored(
      await this.server.rows(`select ${RESULT} from results where key = any ($1::text::text[])`, arrayOf(keys)),
    )
  }

  async search({ by, values, maxIncrement = Infinity, limit }: Search): Promise<ResultRow[]> {
    return restored(await this.server.rows(SEARCH[by], [...new Set(values)], maxIncrement, limit ?? null))
  }

  async scan(scan: Scan): Promise<SequencedRow[]> {
    const rows = await this.all<ResultRow & { seq: number }>(scanQuery(POSTGRES, scan))
    for (const row of rows) row.seq = Number(row.seq)
    return rows
  }

  async head(): Promise<number> {
    const text = "select greatest(head, (select max(seq) from results)) as head from further_store"
    return Number((await this.server.rows<{ head: string }>(text))[0]?.head ?? 0)
  }

  async counts(): Promise<Record<string, number>> {
    return (await import("./upkeep.ts")).counts(this.server)
  }

  async read<Table extends keyof Records>(
    table: Table,
    filter?: Filter<Records[Table]>,
    last?: number,
  ): Promise<Records[Table][]> {
    const read = async <Row>(filter: object | undefined, last: number | undefined) =>
      (await this.all<Row>(readQuery(POSTGRES, table, filter, last))).reverse()
    if (table !== "runs") return read(filter, last)
    return (await readRuns(
      read<HeldRun>,
      (holders) => this.leases.deadAmong(holders),
      filter,
      last,
    )) as Records[Table][]
  }

  async readSmallBlobs(hashes: readonly ContentHash[]): Promise<Map<ContentHash, Uint8Array>> {
    const text = "select hash, bytes from small_blobs where hash = any ($1::text[])"
    const rows = await this.server.rows<{ hash: ContentHash; bytes: Buffer }>(text, hashes)
    return new Map(rows.map(({ hash, bytes }) => [hash, new Uint8Array(bytes)]))
  }

  async *listSmallBlobs(): AsyncIterable<BlobInfo> {
    const { smallBlobsAfter } = await import("./upkeep.ts")
    const after = (hash: string) => smallBlobsAfter(this.server, hash)
    for (let page = await after(""); page.length > 0; page = await after(page.at(-1)!.hash)) yield* page
  }

  async commit(commit: Commit): Promise<LogicKey[]> {
    const { server, leases } = this
    const sending = { id: Bun.randomUUIDv7("base64url"), turn: server.turnAt("commit"), holder: leases.holder }
    return leases.write(async () => {
      const releasing = commit.release && leases.claims.releasing(commit.release.run, commit.release.leases)
      const { text, values, leftOut } = commitStatement(commit, { ...sending, releasing })
      const [row] = await server.send<{ places: number[] }>(text, values)
      if (releasing) leases.claims.released(releasing)
      return leftOut(row!.places)
    })
  }

  async claim(run: string, leases: readonly string[]): Promise<string[]> {
    return this.leases.claim(run, leases)
  }

  releaseAll(run: string): Promise<void> {
    return this.leases.releaseAll(run)
  }

  async remove(removal: Removal): Promise<void> {
    this.server.expectWritable()
    await (await import("./upkeep.ts")).remove(this.server, removal)
  }

  async close(): Promise<void> {
    await this.leases.close()
    await this.server.close()
  }

  private async all<Row>({ text, values }: Query): Promise<Row[]> {
    return restored(await this.server.rows(text, ...values))
  }
}
