import { type Address, type Content, decodeTable, sha256 } from "@further/memo/internal"
import type { Schema, Table } from "apache-arrow"
import type { Scans } from "../arrow/scans.ts"
import { type Cache, type Copy, scanOf } from "../cache.ts"
import type { Database, PrivateTable } from "../database.ts"
import { identifier } from "../quote.ts"

/** A smaller blob shares a table with others of its schema, and is loaded faster than a copy is kept. */
const LARGE = 4 * 2 ** 20
/** Beyond this, large tables go to the cache at once, and the rest is dropped after the query. */
const MOST_HELD = 2 ** 30
const READS_AT_ONCE = 64
export const OUR_COLUMNS = ["_key", "_specs"]

interface Layout {
  /** Each column's name and SQL type. */
  readonly columns: readonly (readonly [string, string])[]
  /** The Arrow schema, as an IPC stream in base64. */
  readonly schema: string
}

/** Somewhere in DuckDB that holds the rows of one large blob, or of several small ones. */
export interface Holder extends Layout {
  /** For a FROM. */
  readonly sql: string
  /** In a shared table, the column that holds each blob's tag. */
  readonly tagColumn?: string
  readonly table?: PrivateTable
  readonly copy?: Copy<Layout>
}

export interface Place {
  readonly holder: Holder
  readonly tag: number
  /** Known for small blobs only. */
  readonly rows: number
}

/** Table contributions in DuckDB, by their content. */
export class BlobTables {
  private readonly places = new Map<string, Place>()
  private readonly shared = new Map<string, Holder>()
  private readonly unsaved = new Map<string, { holder: Holder; bytes: number }>()
  private scans: Scans | undefined
  private held = 0

  constructor(
    private readonly database: Database,
    private readonly cache: Cache,
  ) {}

  get paths(): string[] {
    return [...this.places.values()].flatMap(({ holder }) => holder.copy?.path ?? [])
  }

  /** Loads those that are not there yet. */
  async load(blobs: readonly Address[], content: Content, signal?: AbortSignal): Promise<ReadonlyMap<string, Place>> {
    const distinct = [...new Map(blobs.map((blob) => [blob.hash, blob])).values()]
    const missing = distinct.filter((blob) => !this.isThere(blob))
    try {
      for (const blob of missing.filter(({ bytes }) => bytes >= LARGE)) {
        signal?.throwIfAborted()
        if (this.held > MOST_HELD) await this.saveLarge()
        await this.loadLarge(blob, decodeTable(await content.read(blob)))
      }
      const small = missing.filter(({ bytes }) => bytes < LARGE)
      while (small.length > 0) {
        signal?.throwIfAborted()
        const some = small.splice(0, READS_AT_ONCE)
        await this.loadSmall(some, (await Promise.all(some.map((blob) => content.read(blob)))).map(decodeTable))
      }
    } catch (thrown) {
      // A shared table may hold half a blob.
      await this.forget()
      throw thrown
    }
    return this.places
  }

  /** For after the answer: copies large tables to the cache, and frees memory. */
  async tidy(): Promise<void> {
    await this.saveLarge()
    if (this.held > MOST_HELD) await this.forget()
  }

  async forget(): Promise<void> {
    const holders = [...this.shared.values()]
    for (const map of [this.places, this.shared, this.unsaved]) map.clear()
    this.scans?.clear()
    this.held = 0
    for (const { table } of holders) await table!.drop()
  }

  private isThere({ hash, bytes }: Address): boolean {
    const holder = this.places.get(hash)?.holder
    if (holder && (!holder.copy || this.cache.touch(holder.copy))) return true
    const copy = bytes >= LARGE ? this.cache.find<Layout>(hash) : undefined
    if (copy) this.useCopy(hash, copy)
    return copy !== undefined
  }

  private useCopy(hash: string, copy: Copy<Layout>): void {
    // Parquet has fewer types.
    const casts = copy.notes.columns.map(([name, type]) => `${identifier(name)}::${type} as ${identifier(name)}`)
    const sql = `(select ${casts} from ${scanOf(copy)})`
    this.places.set(hash, { holder: { ...copy.notes, sql, copy }, tag: 0, rows: 0 })
  }

  private async loadLarge({ hash, bytes }: Address, table: Table): Promise<void> {
    const [{ columnsOf }, { Scans }] = await Promise.all([import("../arrow/append.ts"), import("../arrow/scans.ts")])
    this.scans ??= new Scans(this.database)
    const sql = this.scans.add(hash, table, columnsOf(table.schema, OUR_COLUMNS))
    const holder = { ...(await layoutOf(table.schema)), sql }
    this.places.set(hash, { holder, tag: 0, rows: 0 })
    this.held += bytes
    // Parquet would cut intervals to milliseconds.
    if (holder.columns.every(([, type]) => !type.includes("INTERVAL"))) this.unsaved.set(hash, { holder, bytes })
  }

  private async saveLarge(): Promise<void> {
    for (const [hash, { holder, bytes }] of this.unsaved) {
      this.unsaved.delete(hash)
      const { sql, columns, schema } = holder
      const copy = await this.cache.save(this.database, hash, `from ${sql}`, { columns, schema })
      if (!copy) continue
      this.useCopy(hash, copy)
      this.scans!.delete(hash)
      this.held -= bytes
    }
  }

  private async loadSmall(blobs: readonly Address[], tables: readonly Table[]): Promise<void> {
    const { appendTable, columnsOf, definitionOf, tagColumnFor } = await import("../arrow/append.ts")
    const bySchema = Map.groupBy(tables.keys(), (index) => sha256(tables[index]!.schema.fields.join("\0")))
    for (const [id, indices] of bySchema) {
      const { schema } = tables[indices[0]!]!
      const columns = columnsOf(schema, OUR_COLUMNS)
      if (!this.shared.has(id)) {
        const tagColumn = tagColumnFor(columns)
        const table = await this.database.createTable([...columns.map(definitionOf), `${tagColumn} integer`])
        this.shared.set(id, { ...(await layoutOf(schema)), sql: table.sql, tagColumn, table })
      }
      const holder = this.shared.get(id)!
      await holder.table!.fill((appender) => {
        for (const index of indices) {
          const tag = this.places.size
          appendTable(appender, tables[index]!, columns, tag)
          this.places.set(blobs[index]!.hash, { holder, tag, rows: tables[index]!.numRows })
          this.held += blobs[index]!.bytes
        }
      })
    }
  }
}

async function layoutOf(schema: Schema): Promise<Layout> {
  const [{ columnsOf }, { Table, tableToIPC }] = await Promise.all([
    import("../arrow/append.ts"),
    import("apache-arrow"),
  ])
  return {
    columns: columnsOf(schema, OUR_COLUMNS).map(({ name, type }) => [name, `${type}`]),
    schema: tableToIPC(new Table(schema)).toBase64(),
  }
}

export const arrowSchemaOf = ({ schema }: Layout): Schema => decodeTable(Uint8Array.fromBase64(schema)).schema
