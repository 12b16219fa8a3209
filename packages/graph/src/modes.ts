import { FurtherError, type Problem } from "@further/params/internal"
import type { CellNode } from "./nodes.ts"

/** Each from the least capable mode to the most. A plugin's own mode is a branch by itself. */
const BRANCHES = [
  ["inline", "threads", "processes"],
  ["inline", "cluster", "cluster-dag", "prefect"],
]

/** The modes that a cell may choose when the session's is `ceiling`. */
function modesUnder(ceiling: string): string[] {
  const branch = BRANCHES.find((modes) => modes.includes(ceiling)) ?? ["inline", ceiling]
  return branch.slice(0, branch.indexOf(ceiling) + 1)
}

/** The mode that a cell asks for, by itself or through its project. */
export function chosenMode({ cell, project }: CellNode): string | undefined {
  return cell.inParallel === false ? "inline" : (cell.mode ?? project.project.mode)
}

/** Refuses cells that ask for a mode above the session's or on another branch, or for more of a pool than there is. */
export function checkPlacement(
  cells: readonly CellNode[],
  ceiling: string,
  pools: Readonly<Record<string, number>>,
): void {
  const allowed = modesUnder(ceiling)
  const problems = cells.flatMap((node): Problem[] => {
    const mode = chosenMode(node)
    const beyond = Object.entries(node.cell.pools ?? {}).filter(([pool, amount]) => !(amount <= (pools[pool] ?? 0)))
    return [
      ...(mode === undefined || allowed.includes(mode)
        ? []
        : [
            {
              message: `${node.label} asks for the mode "${mode}", but the session's mode is "${ceiling}"`,
              hint: `run with --mode ${mode}, or let it choose among ${allowed.join(", ")}`,
            },
          ]),
      ...beyond.map(([pool, amount]) => ({
        message: `${node.label} needs ${amount} of the pool "${pool}", which has ${pools[pool] ?? "none"}`,
        hint: `give its size in the config: pools: { ${pool}: ${amount} }`,
      })),
    ]
  })
  if (problems.length > 0) throw new FurtherError("usage", problems)
}
