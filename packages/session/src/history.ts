import type { CellNode, DefinitionGraph } from "@further/graph"
import type { Content, Ingredients, LogicKey } from "@further/memo"
import type { Codecs } from "@further/params"

/** What one query may see. */
export interface HistoryView {
  /** Its `catalog` and `blobs` are the session's store. */
  readonly content: Content
  readonly definition: DefinitionGraph
  /** The `version`, `code` and `extras` that results made by the code now loaded carry. */
  currentOf(cell: CellNode): Pick<Ingredients, "version" | "code" | "extras">
  /** The codecs that may run for a project. */
  codecsOf(project: string): Codecs
  /** When set, only results whose `seq` is at most this, and those in `also`. */
  readonly upTo?: number | undefined
  readonly also?: readonly LogicKey[] | undefined
  readonly signal?: AbortSignal | undefined
}

/** Answers SQL over the history. */
export interface History {
  /** Plain data, in an order that depends on the answer alone. `$1`, `$2` … in the SQL stand for `values`. */
  rows(sql: string, values: readonly unknown[], view: HistoryView): Promise<Record<string, unknown>[]>
  close(): Promise<void>
}
