import { resolve } from "node:path"
import { FurtherError, messageOf, nearest } from "@further/params/internal"
import type { History, HistoryView, PluginContext } from "@further/session/internal"
import type { Answer } from "./answer.ts"
import { Cache } from "./cache.ts"
import { Database } from "./database.ts"
import { explained, missingColumn } from "./errors.ts"
import { execute } from "./execute.ts"
import type { SqlHistoryOptions } from "./index.ts"
import { orderIsChance } from "./order.ts"
import { Mirror } from "./record/mirror.ts"
import { Snapshot } from "./record/snapshot.ts"
import { readStatement, type Statement } from "./statement.ts"
import { arrowSchemaOf, BlobTables, type Holder } from "./views/blob-tables.ts"
import { cellView } from "./views/cell-view.ts"
import { Directory } from "./views/directory.ts"
import { FIXED_VIEWS } from "./views/fixed-views.ts"
import { keysWanted } from "./views/prune.ts"
import { tableView } from "./views/table-view.ts"
import { Views } from "./views/view.ts"

/** What DuckDB says of a Parquet file that is gone or damaged. */
const BAD_COPY = /\.parquet|TProtocolException|Snappy|thrift|Parquet/i

interface Question {
  readonly sql: string
  readonly values: readonly unknown[]
  readonly view: HistoryView
  /** The answer goes into keys, so it must be the same whenever the history is. */
  readonly repeatable: boolean
}

/** Answers queries one at a time, each with just the views that it names. */
export class DuckHistory implements History {
  private readonly mirrors = new Map<string | undefined, Mirror>()
  private readonly blobs: BlobTables
  private queue: Promise<unknown> = Promise.resolve()

  private constructor(
    private readonly database: Database,
    private readonly cache: Cache,
    private readonly storeDir: string,
  ) {
    this.blobs = new BlobTables(database, cache)
  }

  static async open(
    { dir, storeDir }: PluginContext,
    { cacheDir, cacheBytes }: SqlHistoryOptions,
  ): Promise<DuckHistory> {
    const cache = new Cache(cacheDir && resolve(dir, cacheDir), cacheBytes)
    return new DuckHistory(await Database.open([cache.dir]), cache, storeDir)
  }

  async rows(sql: string, values: readonly unknown[], view: HistoryView): Promise<Record<string, unknown>[]> {
    return (await this.enqueue({ sql, values, view, repeatable: true })).rows()
  }

  answer(sql: string, values: readonly unknown[], view: HistoryView): Promise<Answer> {
    return this.enqueue({ sql, values, view, repeatable: false })
  }

  async close(): Promise<void> {
    await this.queue
    this.database[Symbol.dispose]()
  }

  private enqueue(question: Question): Promise<Answer> {
    const answer = this.queue.then(() => this.askDespiteCache(question))
    const tidy = () => this.blobs.tidy().catch(() => {})
    this.queue = answer.then(tidy, tidy)
    return answer
  }

  private async askDespiteCache(question: Question): Promise<Answer> {
    try {
      return await this.ask(question)
    } catch (thrown) {
      const copies = [...this.blobs.paths, ...[...this.mirrors.values()].flatMap(({ path }) => path ?? [])]
      if (copies.length === 0 || !BAD_COPY.test(messageOf(thrown).split("\n")[0]!)) throw thrown
      this.cache.discard(copies)
      return this.ask(question)
    }
  }

  private async ask(question: Question): Promise<Answer> {
    const { database, cache, storeDir } = this
    await using snapshot = new Snapshot(database, question.view, (cell) =>
      this.mirrors.getOrInsertComputed(cell, () => new Mirror(database, cache, storeDir, cell)),
    )
    await using views = new Views(database)
    const directory = new Directory(snapshot)
    try {
      return await database.interruptible(question.view.signal, async () => {
        const statement = await readStatement(database, question.sql)
        const holders = await this.createViews(statement, question.values, snapshot, directory, views)
        return this.run(statement, question, views, holders)
      })
    } catch (thrown) {
      if (thrown instanceof FurtherError || question.view.signal?.aborted) throw thrown
      const names = async () => (await directory.list()).map(([name]) => name)
      throw await explained(thrown, { sql: question.sql, columns: views.columns, views: names })
    }
  }

  private async createViews(
    { references, tree }: Statement,
    values: readonly unknown[],
    snapshot: Snapshot,
    directory: Directory,
    views: Views,
  ): Promise<Holder[]> {
    const named = await directory.resolve(references)
    for (const { target, uses } of named) {
      if ("fixed" in target)
        await views.create(uses[0]!, await (FIXED_VIEWS[target.fixed]?.make(snapshot) ?? directory.listView()))
      else if (target.contribution === undefined) await views.create(uses[0]!, await cellView(snapshot, target.cell))
    }
    // Tables come last, as the conditions that spare their blobs may name the other views.
    const holders: Holder[] = []
    for (const { target, uses } of named) {
      if ("fixed" in target || target.contribution === undefined) continue
      const view = await tableView(snapshot, this.blobs, target.cell, target.contribution, async (owners) => {
        let keys = new Set<string>()
        for (const use of uses) {
          const wanted = await keysWanted(this.database, tree, use, owners, values)
          if (!wanted) return undefined
          keys = keys.union(wanted)
        }
        return keys
      })
      await views.create(uses[0]!, view)
      holders.push(...view.holders)
    }
    return holders
  }

  private async run(statement: Statement, question: Question, views: Views, holders: Holder[]): Promise<Answer> {
    const { database } = this
    const { values, repeatable } = question
    const sources = async () => holders.map(arrowSchemaOf)
    // Threads would add up doubles in an order of their own.
    await database.run(repeatable ? "set threads = 1" : "reset threads")
    for (const known = views.columns; ; ) {
      try {
        return await execute(database, statement, values, sources, repeatable || orderIsChance(statement))
      } catch (thrown) {
        const column = missingColumn(thrown)
        // A person is told of a likely slip. A cell must get its empty answer, whatever its columns are called.
        const isSlip = column !== undefined && !repeatable && nearest(column, known) !== undefined
        if (column === undefined || isSlip || !(await views.assume(column))) throw thrown
      }
    }
  }
}
