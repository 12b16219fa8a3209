import type { CellNode } from "@further/graph/internal"
import { BlobLost, blobsOf, type ResultRow } from "@further/memo/internal"
import { decodeForDisplay, messageOf, showValue } from "@further/params/internal"
import { MakeFailed } from "@further/session/internal"
import { nameOf, type ResultName, short } from "../rows.ts"
import { Replay, type Stage, Strayed, Unreplayable } from "./replay.ts"

/** One stored result, computed again. */
export interface Recomputed extends ResultName {
  /** `failed`: its `make` threw this time. `skipped`: it could not be tried, which is no fault. */
  readonly outcome: "same" | "different" | "failed" | "skipped"
  /** What differs, what was thrown, or why it was skipped. */
  readonly detail: string
  /** The contributions that differ. */
  readonly contributions: readonly string[]
  /** Whether its code was edited since, under the same `logicVersion`. */
  readonly codeChanged: boolean
}

/** Keeps an even random sample of each cell's results, out of those that the loaded code would be served. */
export class Sample {
  readonly byCell: Map<CellNode, { seen: number; rows: ResultRow[] }> = new Map()

  constructor(private readonly size: number) {}

  offer(row: ResultRow, node: CellNode | undefined): void {
    // Reading a source again would test the source, and what does not persist leaves nothing to compare with.
    if (!node || row.release !== null || row.recorded === null) return
    const kept = this.byCell.getOrInsert(node, { seen: 0, rows: [] })
    const place = kept.seen++ < this.size ? kept.rows.length : Math.floor(Math.random() * kept.seen)
    if (place < this.size) kept.rows[place] = row
  }
}

export async function recompute(row: ResultRow, node: CellNode, stage: Stage): Promise<Recomputed> {
  const { code } = stage.view.currentOf(node)
  const codeChanged = code !== null && row.code !== null && code !== row.code
  const replay = new Replay(row, node, stage)
  const verdict = (outcome: Recomputed["outcome"], detail: string, contributions: string[] = []): Recomputed => {
    const moved = replay.inputs.some(({ createdAt }) => createdAt > row.createdAt)
    return moved && (outcome === "different" || outcome === "failed")
      ? verdict("skipped", "a result that it consumed has been computed again since")
      : { ...nameOf(row), outcome, detail, contributions, codeChanged }
  }
  try {
    const { stored } = await replay.run()
    if (!stored) return verdict("skipped", "it no longer persists")
    const [before, after] = [contributionsOf(row), contributionsOf(stored)]
    const names = [...new Set([...before.keys(), ...after.keys()])].filter(
      (name) => before.get(name)?.exact !== after.get(name)?.exact,
    )
    const changes = names.map(
      (name) => `${name}: ${before.get(name)?.shown ?? "none"} → ${after.get(name)?.shown ?? "none"}`,
    )
    return verdict(names.length === 0 ? "same" : "different", changes.join(", "), names)
  } catch (thrown) {
    stage.signal.throwIfAborted()
    if (thrown instanceof Unreplayable) return verdict("skipped", thrown.message)
    if (thrown instanceof BlobLost) return verdict("skipped", `a value that it consumed is ${thrown.state}`)
    if (thrown instanceof Strayed) return verdict("different", thrown.message)
    return verdict("failed", messageOf(thrown instanceof MakeFailed ? thrown.cause : thrown))
  }
}

function contributionsOf(made: Pick<ResultRow, "recorded" | "blobs">): Map<string, { exact: string; shown: string }> {
  const all = new Map<string, { exact: string; shown: string }>()
  for (const [name, value] of Object.entries(JSON.parse(made.recorded!))) {
    const exact = JSON.stringify(value)
    all.set(name, { exact, shown: showValue(decodeForDisplay(exact)) })
  }
  for (const [name, ref] of Object.entries(blobsOf(made)))
    all.set(name, { exact: JSON.stringify(ref), shown: `${ref.type} ${short(ref.hash)}` })
  return all
}
