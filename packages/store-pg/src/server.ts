import { sha256 } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import { checkFormat, Retrier, type RetryOptions, refuseWrite } from "@further/store-kit/internal"
import { diagnosePostgres } from "@further/store-kit/postgres"
import postgres, { type Sql, type TransactionSql } from "postgres"
import { MIGRATIONS } from "./migrations.ts"

export interface Settings extends RetryOptions {
  readonly url: string
  readonly name: string
  readonly schema: string
  readonly readOnly: boolean
}

const SESSION = {
  application_name: "further",
  default_transaction_isolation: "read committed",
  // Each statement is planned once, perhaps while its table is empty, and must not go on reading all of it.
  enable_seqscan: "off",
  jit: "off",
  plan_cache_mode: "force_generic_plan",
  // A cell may block the thread for hours. A machine that has vanished is noticed within a minute.
  idle_session_timeout: 0,
  tcp_keepalives_idle: 20,
  tcp_keepalives_interval: 10,
  tcp_keepalives_count: 3,
} as const

const TURNS = { migrate: 1, commit: 2, claim: 3 }

/** Connections to one store's schema. */
export class Server {
  readonly sql: Sql
  readonly retrier: Retrier
  private prepared: Promise<boolean> | undefined

  constructor(
    private readonly settings: Settings,
    pool: { max: number; onclose?: () => void },
  ) {
    this.retrier = new Retrier(settings.name, diagnosePostgres, settings)
    this.sql = postgres(settings.url, {
      ...pool,
      connection: { ...SESSION, search_path: `"${settings.schema}", pg_temp` },
      connect_timeout: 10,
      keep_alive: 20,
      // Closing the catalog's connection would give up its leases.
      max_lifetime: null,
      idle_timeout: 0,
      backoff: () => 0.1,
      fetch_types: false,
      unref_sockets: true,
      onnotice: () => {},
    })
  }

  /** Creates or upgrades the store, unless it is only being read. Resolves to whether it exists. */
  ready(): Promise<boolean> {
    this.prepared ??= this.retrier
      .run(() => this.prepare())
      .catch((thrown: unknown) => {
        this.prepared = undefined
        throw thrown
      })
    return this.prepared
  }

  /** One attempt. */
  send<Row>(text: string, values: readonly unknown[], on: Pick<Sql, "unsafe"> = this.sql): Promise<Row[]> {
    return on.unsafe(text, values as string[], { prepare: true, simple: false }) as Promise<unknown> as Promise<Row[]>
  }

  /** A store that is not made yet reads as empty. */
  async rows<Row>(text: string, ...values: unknown[]): Promise<Row[]> {
    return (await this.ready()) ? this.retrier.run(() => this.send<Row>(text, values)) : []
  }

  expectWritable(): void {
    if (this.settings.readOnly) refuseWrite(this.settings.name)
  }

  /** The arguments of the advisory lock under which this store's clients take turns at something. */
  turnAt(what: keyof typeof TURNS): string {
    return `${Number.parseInt(sha256(`further ${this.settings.schema}`).slice(0, 7), 16)}, ${TURNS[what]}`
  }

  close(): Promise<void> {
    return this.sql.end({ timeout: 5 })
  }

  private async prepare(): Promise<boolean> {
    const { readOnly, schema, name } = this.settings
    const found = await this.formatIn(this.sql)
    if (readOnly || found === MIGRATIONS.length) return found > 0
    const encoding = this.sql.parameters.server_encoding
    if (encoding !== "UTF8") {
      const hint = "use a database made with `create database … encoding 'UTF8' template template0`"
      throw new FurtherError("service", {
        message: `${name} has the encoding ${encoding}, which cannot hold all text`,
        hint,
      })
    }
    await this.sql.begin(async (sql) => {
      await sql.unsafe(`select pg_advisory_xact_lock(${this.turnAt("migrate")})`)
      // Even `if not exists` needs the right to create schemas.
      const schemas = await sql`select from pg_namespace where nspname = ${schema}`
      if (schemas.length === 0) await sql`create schema ${sql(schema)}`
      for (const step of MIGRATIONS.slice(await this.formatIn(sql))) await sql.unsafe(step)
      await sql`update further_store set format = ${MIGRATIONS.length}`
    })
    return true
  }

  private async formatIn(sql: Sql | TransactionSql): Promise<number> {
    const { schema, name } = this.settings
    // The search path passes over a schema that the role may not use, so this names it and gets the refusal.
    const tables = await sql.unsafe(
      `select from pg_tables where schemaname = '${schema}' and tablename = 'further_store'`,
    )
    if (tables.length === 0) return 0
    const [row] = await sql.unsafe(`select format from "${schema}".further_store`)
    checkFormat(`the store in ${name}`, row!.format, MIGRATIONS.length)
    return row!.format
  }
}
