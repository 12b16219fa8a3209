import type { SqlAnswer, TableFormat } from "./history.ts"
import type { Services } from "./services.ts"

type Rows = Record<string, unknown>[]

/** A query under way. Await it for rows, or ask for another form. */
export interface SqlQuery extends Promise<Rows> {
  /** Plain data, of a type that you vouch for. */
  rows<Row = Rows[number]>(): Promise<Row[]>
  /** An `apache-arrow` Table. */
  arrow(): ReturnType<SqlAnswer["arrow"]>
  /** The bytes of a file. */
  export(format: TableFormat): Promise<Uint8Array>
  /** The result with its columns' names, to be had in any form. */
  answer(): Promise<SqlAnswer>
}

class Query extends Promise<Rows> implements SqlQuery {
  static override readonly [Symbol.species] = Promise
  readonly #answer: Promise<SqlAnswer>
  readonly #settle: () => void
  #formChosen = false

  constructor(answer: Promise<SqlAnswer>) {
    let resolve!: (rows: Promise<Rows>) => void
    super((given) => {
      resolve = given
    })
    this.#answer = answer
    let settled = false
    this.#settle = () => {
      if (!settled) resolve(answer.then((done) => done.rows()))
      settled = true
    }
    // Rows cost far more than Arrow, so they are not built for a caller who has asked for another form.
    const unlessChosen = () => this.#formChosen || this.#settle()
    answer.then(unlessChosen, unlessChosen)
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then: Promise<Rows>["then"] = (fulfilled, rejected) => {
    this.#settle()
    return super.then(fulfilled, rejected)
  }

  answer(): Promise<SqlAnswer> {
    this.#formChosen = true
    return this.#answer
  }

  async rows<Row>(): Promise<Row[]> {
    return (await this.answer()).rows() as Row[]
  }

  async arrow(): ReturnType<SqlAnswer["arrow"]> {
    return (await this.answer()).arrow()
  }

  async export(format: TableFormat): Promise<Uint8Array> {
    return (await this.answer()).export(format)
  }
}

export function sqlQuery(services: Services, sql: string, values: readonly unknown[]): SqlQuery {
  return new Query(
    services.withStore(true, async (store) => {
      const history = await services.history()
      return history.answer(sql, values, { ...(await services.viewOf(store, true)), signal: services.closing })
    }),
  )
}

/** A tagged template's text with `$1`, `$2` … for its values. */
export function placeholders(text: string | readonly string[]): string {
  return typeof text === "string" ? text : text.reduce((sql, part, index) => `${sql}$${index}${part}`)
}
