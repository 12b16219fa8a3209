import { constants, Database, type Statement } from "bun:sqlite"
import { constants as access, accessSync, existsSync, statSync } from "node:fs"
import { join } from "node:path"
import { FurtherError } from "@further/params/internal"
import { checkFormat } from "@further/store-kit/internal"
import { codeOf, makeFolder } from "./folder.ts"
import { MIGRATIONS } from "./migrations.ts"

/** "Furt", in the file's header. */
const APPLICATION_ID = 0x46757274
/** Our own transactions never span an await, so only a suspended process or another program is this slow. */
const PATIENCE = 60_000

/** An open `catalog.sqlite`, with its prepared statements. */
export class Connection {
  private readonly statements = new Map<string, Statement>()

  private constructor(readonly database: Database) {}

  /** Creates the catalog, or brings it up to the current format. */
  static forWriting(dir: string): Connection {
    const path = join(dir, "catalog.sqlite")
    // Closing a writer folds the log into the file, which must not happen to a store that is refused.
    if (existsSync(`${path}-wal`)) Connection.forReading(dir)?.close()
    if (!existsSync(path)) makeFolder(dir)
    return new Connection(new Database(path)).setUp((connection) => {
      const format = connection.format(dir)
      connection.useWriteAheadLog()
      if (format < MIGRATIONS.length) connection.write(() => connection.migrate(connection.format(dir)))
    })
  }

  /** Leaves the folder as it was. `undefined` when there is no catalog yet. */
  static forReading(dir: string): Connection | undefined {
    const path = join(dir, "catalog.sqlite")
    if (!statSync(path, { throwIfNoEntry: false })?.size) return undefined
    let format = 0
    const connection = new Connection(openUnchanged(dir, path)).setUp((opened) => {
      opened.database.run("pragma query_only = on")
      format = opened.format(dir)
    })
    if (format > 0) return connection
    connection.close()
    return undefined
  }

  static empty(): Connection {
    return new Connection(new Database(":memory:")).setUp((connection) => connection.migrate(0))
  }

  // biome-ignore lint/suspicious/noExplicitAny: each caller knows its statement's parameters
  prepared<Row>(text: string): Statement<Row, any[]> {
    return this.statements.getOrInsertComputed(text, () => this.database.prepare(text)) as Statement<Row>
  }

  /** Takes the write lock first: a transaction that began by reading could not wait for it. */
  write<Value>(change: () => Value): Value {
    this.prepared("begin immediate").run()
    try {
      const value = change()
      this.prepared("commit").run()
      return value
    } catch (thrown) {
      if (this.database.inTransaction) this.database.run("rollback")
      throw thrown
    }
  }

  close(): void {
    for (const statement of this.statements.values()) statement.finalize()
    this.statements.clear()
    this.database.close()
  }

  private setUp(more: (connection: Connection) => void): Connection {
    try {
      // Apple's SQLite would otherwise leave the log's files behind.
      this.database.fileControl(constants.SQLITE_FCNTL_PERSIST_WAL, 0)
      this.database.run(`pragma busy_timeout = ${PATIENCE}; pragma cache_size = -65536; pragma temp_store = memory`)
      more(this)
      return this
    } catch (thrown) {
      this.close()
      throw thrown
    }
  }

  private format(dir: string): number {
    const { format, application, tables } = this.prepared<{ format: number; application: number; tables: number }>(
      `select user_version as format, application_id as application, (select count(*) from sqlite_master) as tables
       from pragma_user_version, pragma_application_id`,
    ).get()!
    checkFormat(`the store at ${dir}`, format, MIGRATIONS.length)
    if (application === APPLICATION_ID || tables === 0) return format
    throw new FurtherError("service", {
      message: `catalog.sqlite in ${dir} belongs to another program`,
      hint: "name another folder as `storeDir` in the config",
    })
  }

  private useWriteAheadLog(): void {
    // SQLite does not wait for the lock that this change needs, so processes that start together try again.
    for (const deadline = Date.now() + PATIENCE; ; Bun.sleepSync(1 + Math.random() * 10)) {
      try {
        // With `normal`, a commit survives the process at once, and a power cut loses only the latest ones.
        this.database.run("pragma synchronous = normal; pragma wal_autocheckpoint = 4096")
        this.prepared("pragma journal_mode = wal").all()
        return
      } catch (thrown) {
        if (!codeOf(thrown).startsWith("SQLITE_BUSY") || Date.now() > deadline) throw thrown
      }
    }
  }

  private migrate(from: number): void {
    for (const step of MIGRATIONS.slice(from)) this.database.run(step.trim())
    this.database.run(`pragma application_id = ${APPLICATION_ID}`)
    this.database.run(`pragma user_version = ${MIGRATIONS.length}`)
  }
}

function openUnchanged(dir: string, path: string): Database {
  if (existsSync(`${path}-wal`)) return new Database(path, { readonly: true })
  try {
    // Any reader makes the log's two files, and only a connection that could write removes them again.
    accessSync(dir, access.W_OK)
    accessSync(path, access.W_OK)
  } catch {
    const flags = constants.SQLITE_OPEN_READONLY | constants.SQLITE_OPEN_URI
    return new Database(`${Bun.pathToFileURL(path).href}?immutable=1`, flags)
  }
  return new Database(path, { readwrite: true })
}
