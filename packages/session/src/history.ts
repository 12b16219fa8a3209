import type { CellNode, DefinitionGraph } from "@further/graph/internal"
import type { Content, decodeTable, Ingredients, LogicKey } from "@further/memo/internal"
import type { Codecs } from "@further/params/internal"

/** What one query may see. */
export interface HistoryView {
  /** Its `catalog` and `blobs` are the session's store. */
  readonly content: Content
  readonly definition: DefinitionGraph
  /** The `version`, `code` and `extras` that results made by the code now loaded carry. */
  currentOf(cell: CellNode): Pick<Ingredients, "version" | "code" | "extras"> & {
    /** A file whose text may not be the code that runs, so that `code` says nothing. */
    readonly doubted?: string | undefined
  }
  /** The codecs that may run for a project. */
  codecsOf(project: string): Codecs
  /** When set, only results whose `seq` is at most this, those in `also`, and runs that have ended. */
  readonly upTo?: number | undefined
  readonly also?: readonly LogicKey[] | undefined
  readonly signal?: AbortSignal | undefined
}

/** The file formats that a table can be written in. */
export type TableFormat = "csv" | "json" | "parquet" | "arrow"

/** The whole result of a query, to be had in any form and any number of times. */
export interface SqlAnswer {
  readonly columns: readonly string[]
  /** The number of rows. */
  readonly count: number
  /** Plain data. Integers are numbers where that is exact, and bigints otherwise. */
  rows(): Record<string, unknown>[]
  /** The first rows as arrays of JSON values, for display. */
  values(limit?: number): unknown[][]
  /** An `apache-arrow` Table. */
  arrow(): Promise<ReturnType<typeof decodeTable>>
  /** The bytes of a file. */
  export(format: TableFormat): Promise<Uint8Array>
}

/** Answers SQL over the history. */
export interface History {
  /** Plain data, in an order that depends on the answer alone. `$1`, `$2` … in the SQL stand for `values`. */
  rows(sql: string, values: readonly unknown[], view: HistoryView): Promise<Record<string, unknown>[]>
  /** For a person or a program that looks. Rows may keep the order in which they are stored. */
  answer(sql: string, values: readonly unknown[], view: HistoryView): Promise<SqlAnswer>
  close(): Promise<void>
}
