import type { CellNode } from "@further/graph/internal"
import { type Ingredients, keyPrefix } from "@further/memo/internal"
import type { HistoryView } from "@further/session/internal"

type Made = Pick<Ingredients, "cell" | "version" | "code" | "extras">

/** Relates stored results to the code that is loaded. */
export class CurrentCode {
  private readonly byPrefix: ReadonlyMap<string, CellNode>
  private readonly projects: ReadonlySet<string>
  /** Cells whose identity cannot be found out now, as when Docker is down or a file is being edited. */
  private readonly unsure: ReadonlySet<string>

  constructor(view: HistoryView) {
    const { cells, projects } = view.definition
    this.byPrefix = new Map(
      cells.toReversed().map((node) => [keyPrefix({ ...view.currentOf(node), cell: node.name }), node]),
    )
    this.projects = new Set(projects.map(({ name }) => name))
    const isUnsure = (current: Omit<Made, "cell"> & { doubted?: string }) =>
      current.doubted !== undefined || JSON.parse(current.extras ?? "{}").unknown === true
    this.unsure = new Set(cells.filter((node) => isUnsure(view.currentOf(node))).map(({ name }) => name))
  }

  /** The cell, current or archived, that would be served this result. */
  cellOf(row: Made): CellNode | undefined {
    return this.byPrefix.get(keyPrefix(row))
  }

  /** A shared store also holds other configs' projects, whose results are not ours to judge. */
  isOld(row: Made): boolean {
    return (
      !this.cellOf(row) && !this.unsure.has(row.cell) && this.projects.has(row.cell.slice(0, row.cell.indexOf(".")))
    )
  }
}
