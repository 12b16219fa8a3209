import {
  type Calls,
  type Cell,
  type CellOptions,
  type Deps,
  defineCell,
  type InputsOf,
  type MakeContext,
  type Making,
  type Requires,
} from "@further/cell/internal"
import { type Fields, FurtherError, type ValuesOf } from "@further/params/internal"
import type { Table } from "apache-arrow"

type Nothing = Record<never, never>

/** Queries the history. As a tagged template, its values are bound and never spliced into the text. */
export type Sql = <Row = Record<string, unknown>>(
  text: string | TemplateStringsArray,
  ...values: unknown[]
) => Promise<Row[]>

/** What the `make` of a database cell receives besides the usual. */
export interface DatabaseContext {
  /** It sees the history as it stood when the call began. */
  readonly sql: Sql
}

/** Defines a cell whose `make` queries the history. It runs again exactly when an answer would differ. */
export function databaseCell<
  Made extends object,
  S extends Fields = Nothing,
  O extends Fields = Nothing,
  R extends Requires = Nothing,
  const C extends Calls<R> = Nothing,
>(
  options: CellOptions<S, O, R, C> & {
    readonly make: (context: MakeContext<ValuesOf<S>, ValuesOf<O>, Deps<R, C>> & DatabaseContext) => Making<Made>
  },
): Cell<InputsOf<S & O>, ValuesOf<S>, Made> {
  return defineCell(options, { readsHistory: true })
}

/** Defines a cell that is one query over its dependencies' tables. It contributes the answer as `table`. */
export function sqlCell<
  S extends Fields = Nothing,
  O extends Fields = Nothing,
  R extends Requires = Nothing,
  const C extends Calls<R> = Nothing,
>(
  options: CellOptions<S, O, R, C> & {
    /** `clean.rows` is the contribution `rows` of the alias `clean`, and `$minMass` is the value of that spec. */
    readonly sql: string
  },
): Cell<InputsOf<S & O>, ValuesOf<S>, { table: Table }> {
  const { sql, constants, ...common } = options
  if (typeof sql !== "string" || "make" in options) {
    throw new FurtherError("definition", {
      message: `the SQL cell ${options.name} needs \`sql\` as text, and takes no \`make\``,
      hint: 'write sql: "select * from clean.rows where mass >= $minMass"',
    })
  }
  return defineCell({
    ...common,
    constants: constants === undefined ? { sql } : { sql, constants },
    make: async (context: MakeContext) => ({
      table: await (await import("./sql-cell.ts")).queryDependencies(sql, context),
    }),
  })
}
