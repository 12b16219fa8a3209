import type { Filter, RunRow } from "@further/memo/internal"

/** A run as it is stored: with the open catalog that wrote it. */
export interface HeldRun extends RunRow {
  readonly holder: string | null
}

/** Reads runs, and shows as crashed those that were left running by a holder that is gone. */
export async function readRuns(
  read: (filter: Filter<RunRow>, last: number | undefined) => HeldRun[] | Promise<HeldRun[]>,
  deadAmong: (holders: string[]) => string[] | Promise<string[]>,
  { status, ...filter }: Filter<RunRow> = {},
  last?: number,
): Promise<RunRow[]> {
  const readAll = () => read(filter, status ? undefined : last)
  let rows = await readAll()
  const holders = new Set(rows.flatMap((row) => (row.status === "running" ? (row.holder ?? []) : [])))
  const dead = new Set(holders.size === 0 ? [] : await deadAmong([...holders]))
  // A holder may have finished its run and left since the first look.
  if (dead.size > 0) rows = await readAll()
  const runs = rows.map(
    ({ holder, ...run }): RunRow =>
      run.status === "running" && dead.has(holder!) ? { ...run, status: "crashed" } : run,
  )
  if (!status) return runs
  const matching = runs.filter((run) => status.includes(run.status))
  return matching.slice(Math.max(0, matching.length - (last ?? Infinity)))
}
