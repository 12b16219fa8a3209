import type { HistoryView } from "@further/session/internal"
import { appendValue, type Database, type PrivateTable } from "../database.ts"
import { codeOf } from "./ancestry.ts"
import type { Census, Mirror } from "./mirror.ts"
import type { Shape } from "./shapes.ts"

/** The results of one cell, or of all, that a query may see. */
export interface Visible {
  readonly mirror: Mirror
  /** For a FROM. It names the rows `r`. */
  readonly from: string
  /** The SQL for whether `r` was made by the code now loaded. */
  readonly current: string
  /** The shapes that occur. */
  shapes(): Promise<Shape[]>
}

/** The history as one query sees it. Disposing of it drops the tables made for that query. */
export class Snapshot implements AsyncDisposable {
  private readonly visible = new Map<string | undefined, Promise<Visible>>()
  private readonly tables: PrivateTable[] = []
  private counted: Promise<Census> | undefined
  private also: Promise<string> | undefined

  constructor(
    readonly database: Database,
    readonly view: HistoryView,
    private readonly mirrorOf: (cell: string | undefined) => Mirror,
  ) {}

  census(): Promise<Census> {
    this.counted ??= (async () => {
      const { catalog } = this.view.content
      for (let attempt = 1; ; attempt++) {
        const head = await catalog.head()
        const counts = await catalog.counts()
        const quiet = head === (await catalog.head())
        if (quiet || attempt === 3) return { head, counts, quiet }
      }
    })()
    return this.counted
  }

  resultsOf(cell: string | undefined): Promise<Visible> {
    return this.visible.getOrInsertComputed(cell, async () => {
      const { content, upTo, signal } = this.view
      const [mirror, census] = [this.mirrorOf(cell), await this.census()]
      await mirror.sync(content.catalog, census, signal)
      const limited = upTo !== undefined && upTo < census.head
      const from = limited ? `(from ${mirror.sql} where seq <= ${upTo}${await this.orAlso()}) r` : `${mirror.sql} r`
      return {
        mirror,
        from,
        current: this.currentAmong(mirror.shapes),
        shapes: async () => {
          if (mirror.shapes.length === 0 || (mirror.shapes.length === 1 && !limited)) return [...mirror.shapes]
          const used = await this.database.all<[number]>(`select distinct shape from ${from} order by 1`)
          return used.map(([index]) => mirror.shapes[index]!)
        },
      }
    })
  }

  /** A table for this query alone. Its columns are given as `key varchar` or `at double`. */
  async table(columns: readonly string[], rows: Iterable<readonly (string | number | null)[]>): Promise<string> {
    const table = await this.adopt(this.database.createTable(columns))
    await table.fill((appender) => {
      for (const row of rows) {
        for (const value of row) appendValue(appender, value)
        appender.endRow()
      }
    })
    return table.sql
  }

  async adopt(making: Promise<PrivateTable>): Promise<PrivateTable> {
    const table = await making
    this.tables.push(table)
    return table
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const table of this.tables) await table.drop()
  }

  private orAlso(): Promise<string> | string {
    const keys = this.view.also?.map((key) => [key]) ?? []
    if (keys.length === 0) return ""
    this.also ??= this.table(["key varchar"], keys).then((table) => ` or key in (from ${table})`)
    return this.also
  }

  private currentAmong(shapes: readonly Shape[]): string {
    const { view } = this
    const loaded = view.definition.cells.map((node) => ({
      code: codeOf({ ...view.currentOf(node), cell: node.name }),
      archived: node.archived || node.project.archived,
    }))
    const own = new Set(loaded.flatMap(({ code, archived }) => (archived ? [] : code)))
    // Today's code may well depend on an archived version.
    const usable = new Set(loaded.map(({ code }) => code))
    const current = shapes.flatMap(({ code, beneath }, index) =>
      own.has(code) && beneath.every((other) => usable.has(other)) ? index : [],
    )
    return current.length === 0 ? "false" : `(r.shape in (${current}))`
  }
}
