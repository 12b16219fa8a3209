import { join } from "node:path"
import {
  columnsOf,
  type Dialect,
  type HeldRun,
  type Query,
  RECORD_TABLES,
  readQuery,
  readRuns,
  scanQuery,
  TABLES,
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
import { refuseWrite } from "@further/store-kit/internal"
import { Connection } from "./connection.ts"
import { explain } from "./folder.ts"
import { Leases } from "./leases.ts"
import * as results from "./results.ts"

const SQLITE: Dialect = {
  sigil: "?",
  stored: (text) => text,
  among: (column, values, bind) => `${column} in (select value from json_each(${bind(JSON.stringify(values))}))`,
}

/** The catalog in `catalog.sqlite`. What a run calls does all its work before it returns. */
export class SqliteCatalog implements Catalog {
  private readonly connection: Connection
  private readonly leases: Leases

  constructor(
    private readonly dir: string,
    private readonly readOnly: boolean,
  ) {
    this.connection = this.explained(() =>
      readOnly ? (Connection.forReading(dir) ?? Connection.empty()) : Connection.forWriting(dir),
    )
    this.leases = new Leases(this.connection, join(dir, "holders"))
  }

  async lookup(keys: readonly LogicKey[]): Promise<ResultRow[]> {
    return this.explained(() => results.lookup(this.connection, keys))
  }

  async search(search: Search): Promise<ResultRow[]> {
    return this.explained(() => results.search(this.connection, search))
  }

  async scan(scan: Scan): Promise<SequencedRow[]> {
    return results.revived(this.all<SequencedRow>(scanQuery(SQLITE, scan)))
  }

  async head(): Promise<number> {
    const text = "select seq from sqlite_sequence where name = 'results'"
    return this.all<{ seq: number }>({ text, values: [] })[0]?.seq ?? 0
  }

  async counts(): Promise<Record<string, number>> {
    const { counts } = await import("./upkeep.ts")
    return this.explained(() => counts(this.connection.database))
  }

  async read<Table extends keyof Records>(
    table: Table,
    filter?: Filter<Records[Table]>,
    last?: number,
  ): Promise<Records[Table][]> {
    const read = <Row>(filter: object | undefined, last: number | undefined) =>
      this.all<Row>(readQuery(SQLITE, table, filter, last)).reverse()
    if (table !== "runs") return read(filter, last)
    return (await readRuns(
      read<HeldRun>,
      (holders) => this.leases.deadAmong(holders),
      filter,
      last,
    )) as Records[Table][]
  }

  async readSmallBlobs(hashes: readonly ContentHash[]): Promise<Map<ContentHash, Uint8Array>> {
    const text = "select hash, bytes from small_blobs where hash in (select value from json_each(?))"
    const rows = this.all<{ hash: ContentHash; bytes: Uint8Array }>({ text, values: [JSON.stringify(hashes)] })
    return new Map(rows.map(({ hash, bytes }) => [hash, bytes]))
  }

  async *listSmallBlobs(): AsyncIterable<BlobInfo> {
    const { smallBlobsAfter } = await import("./upkeep.ts")
    const after = (hash: string) => this.explained(() => smallBlobsAfter(this.connection.database, hash))
    for (let page = after(""); page.length > 0; page = after(page.at(-1)!.hash)) yield* page
  }

  async commit(commit: Commit): Promise<LogicKey[]> {
    const { connection } = this
    return this.changing(() => {
      const { leftOut, released } = connection.write(() => {
        for (const table of RECORD_TABLES) this.insertRecords(table, commit[table])
        this.insertSmallBlobs(commit.smallBlobs)
        const leftOut = results.insert(connection, commit.results ?? [])
        results.replace(connection, commit.replacements ?? [])
        return { leftOut, released: commit.release && this.leases.release(commit.release.run, commit.release.leases) }
      })
      released?.()
      return leftOut
    })
  }

  async claim(run: string, leases: readonly string[]): Promise<string[]> {
    return this.changing(() => this.leases.claim(run, leases))
  }

  async releaseAll(run: string): Promise<void> {
    this.leases.releaseAll(run)
  }

  async remove(removal: Removal): Promise<void> {
    const { remove } = await import("./upkeep.ts")
    this.changing(() => this.connection.write(() => remove(this.connection.database, removal)))
  }

  async close(): Promise<void> {
    this.explained(() => {
      this.connection.close()
      this.leases.close()
    })
  }

  private insertRecords(table: keyof Records, rows: readonly object[] | undefined): void {
    if (!rows?.length) return
    const { fields, onConflict } = TABLES[table]
    const insert = this.connection.prepared(
      `insert into ${table} (${columnsOf(fields)}) values (${fields.map(() => "?")}) ${onConflict}`,
    )
    for (const row of rows as Record<string, unknown>[])
      insert.run(...fields.map((field) => (field === "holder" ? this.leases.holderId : row[field])))
  }

  private insertSmallBlobs(blobs: Commit["smallBlobs"]): void {
    if (!blobs?.size) return
    const insert = this.connection.prepared(
      `insert into small_blobs (hash, written_at, bytes) values (?, ?, ?)
       on conflict (hash) do update set written_at = excluded.written_at, bytes = excluded.bytes`,
    )
    const now = Date.now()
    for (const [hash, bytes] of blobs) insert.run(hash, now, bytes)
  }

  private all<Row>({ text, values }: Query): Row[] {
    return this.explained(() => this.connection.prepared<Row>(text).all(...values))
  }

  private changing<Value>(change: () => Value): Value {
    if (this.readOnly) refuseWrite(`the store at ${this.dir}`)
    return this.explained(change)
  }

  private explained<Value>(use: () => Value): Value {
    try {
      return use()
    } catch (thrown) {
      throw explain(this.dir, thrown)
    }
  }
}
