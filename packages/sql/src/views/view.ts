import type { Database } from "../database.ts"
import { folded, identifier } from "../quote.ts"
import type { Reference } from "../statement.ts"

export type ViewColumn = readonly [name: string, sql: string]

/** A view, as the parts of its SELECT. */
export interface View {
  readonly columns: readonly ViewColumn[]
  /** What follows FROM. */
  readonly from: string
  /** It has no rows, so it cannot know all its columns yet. */
  readonly open?: boolean
}

const selectOf = ({ columns, from }: View): string =>
  `select ${columns.map(([name, sql]) => `${sql} as ${identifier(name)}`)} from ${from}`

/** The views of one query. Disposing of them drops them, so that no later query sees one that is out of date. */
export class Views implements AsyncDisposable {
  private readonly made = new Map<string, { reference: Reference; view: View }>()

  constructor(private readonly database: Database) {}

  get columns(): string[] {
    return [...this.made.values()].flatMap(({ view }) => view.columns.map(([name]) => name))
  }

  async create(reference: Reference, view: View): Promise<void> {
    const { schema } = reference
    // DuckDB has a catalog named temp, whose views answer to that name as well.
    const temporary = folded(schema) === "temp"
    const name = (schema && !temporary ? [schema, reference.name] : [reference.name]).map(identifier).join(".")
    const before = schema && !temporary ? `create schema if not exists ${identifier(schema)};` : ""
    await this.database.run(`${before} create or replace ${temporary ? "temp" : ""} view ${name} as ${selectOf(view)}`)
    this.made.set(folded(name), { reference, view })
  }

  /** Gives a column of nulls to a view without rows. False when there is none that lacks it. */
  async assume(column: string): Promise<boolean> {
    const lacking = [...this.made.values()].find(
      ({ view }) => view.open && view.columns.every(([name]) => folded(name) !== folded(column)),
    )
    if (!lacking) return false
    const { reference, view } = lacking
    await this.create(reference, { ...view, columns: [...view.columns, [column, "null"]] })
    return true
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.made.size > 0) await this.database.run([...this.made.keys()].map((name) => `drop view ${name};`).join(""))
  }
}
