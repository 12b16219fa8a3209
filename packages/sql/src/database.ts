import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import {
  type DuckDBAppender,
  type DuckDBConnection,
  DuckDBInstance,
  type DuckDBPreparedStatement,
} from "@duckdb/node-api"
import { bindAll, type Values } from "./bind.ts"
import { identifier, literal } from "./quote.ts"

/** The schema of our own tables. No project's name has a space. */
const PRIVATE = "further private"

/** Those of the open databases, for a program that ends without closing its session. */
const tempDirs = new Set<string>()
const removeTempDirs = () => {
  for (const dir of tempDirs) rmSync(dir, { recursive: true, force: true })
}

/** A private DuckDB in memory, which downloads nothing and reaches no file outside its own folders. */
export class Database implements Disposable {
  private tables = 0

  private constructor(
    private readonly instance: DuckDBInstance,
    readonly connection: DuckDBConnection,
    /** For spilling and for exports. It goes when the database closes. */
    readonly tempDir: string,
  ) {
    if (tempDirs.size === 0) process.once("exit", removeTempDirs)
    tempDirs.add(tempDir)
  }

  static async open(folders: readonly string[] = []): Promise<Database> {
    const tempDir = mkdtempSync(join(tmpdir(), "further-sql-"))
    const instance = await DuckDBInstance.create(":memory:", {
      autoinstall_known_extensions: "false",
      autoload_known_extensions: "false",
      temp_directory: join(tempDir, "spill"),
    })
    const database = new Database(instance, await instance.connect(), tempDir)
    // The default catalog's name, memory, would be mistaken for a project of that name.
    await database.run(`
      attach ':memory:' as "further history"; use "further history"; detach memory;
      create schema ${identifier(PRIVATE)};
      set TimeZone = 'UTC'; set Calendar = 'gregorian';
      set allowed_directories = [${[tempDir, ...folders].map(literal)}];
      set enable_external_access = false`)
    return database
  }

  async run(sql: string): Promise<void> {
    await this.connection.run(sql)
  }

  /** The rows of one of our own queries, with DuckDB's plain values. */
  async all<Row extends unknown[]>(sql: string, values: Values = []): Promise<Row[]> {
    return this.prepared(sql, async (statement) => {
      bindAll(statement, values)
      return (await (await statement.run()).getRows()) as Row[]
    })
  }

  /** Lends the last statement of `sql`. Those before it are run: a PIVOT first makes a type of its columns. */
  async prepared<Value>(sql: string, use: (statement: DuckDBPreparedStatement) => Promise<Value>): Promise<Value> {
    const statements = await this.connection.extractStatements(sql)
    for (let index = 0; ; index++) {
      const statement = await statements.prepare(index)
      try {
        if (index === statements.count - 1) return await use(statement)
        await statement.run()
      } finally {
        statement.destroySync()
      }
    }
  }

  /** Makes a private table from definitions such as `key VARCHAR`. */
  async createTable(columns: readonly string[]): Promise<PrivateTable> {
    const name = `t${this.tables++}`
    const sql = `${identifier(PRIVATE)}.${name}`
    await this.run(`create table ${sql} (${columns})`)
    return {
      sql,
      fill: async (append) => {
        const appender = await this.connection.createAppender(name, PRIVATE)
        try {
          append(appender)
        } finally {
          appender.closeSync()
        }
      },
      drop: () => this.run(`drop table if exists ${sql}`),
    }
  }

  /** Does `work`, and stops the query under way when the signal aborts. */
  async interruptible<Value>(signal: AbortSignal | undefined, work: () => Promise<Value>): Promise<Value> {
    signal?.throwIfAborted()
    let timer: Timer | undefined
    // An interrupt between two statements is forgotten, so it is repeated.
    const interrupt = () => {
      timer = setInterval(() => this.connection.interrupt(), 10)
    }
    signal?.addEventListener("abort", interrupt)
    try {
      return await work()
    } catch (thrown) {
      throw signal?.aborted ? signal.reason : thrown
    } finally {
      signal?.removeEventListener("abort", interrupt)
      clearInterval(timer)
    }
  }

  [Symbol.dispose](): void {
    this.connection.closeSync()
    this.instance.closeSync()
    rmSync(this.tempDir, { recursive: true, force: true })
    tempDirs.delete(this.tempDir)
    if (tempDirs.size === 0) process.off("exit", removeTempDirs)
  }
}

export interface PrivateTable {
  /** Its name, as a query writes it. */
  readonly sql: string
  fill(append: (appender: DuckDBAppender) => void): Promise<void>
  drop(): Promise<void>
}

export function appendValue(appender: DuckDBAppender, value: string | number | null | undefined): void {
  if (typeof value === "string") appender.appendVarchar(value)
  else if (typeof value === "number") appender.appendDouble(value)
  else appender.appendNull()
}
