import { byVersionDescending, isPrerelease, isRange, satisfies, type VersionRanges } from "@further/cell/internal"
import type { Problem } from "@further/params/internal"
import type { CellNode } from "./nodes.ts"

/**
 * Picks among the versions of one cell, listed current first. Without a range that is the current one, unless it is a
 * prerelease and a stable one is archived. With ranges it is the current one if that fits, else the highest that does.
 */
export function chooseVersion(versions: readonly CellNode[], ranges: VersionRanges): CellNode | Problem {
  const given = Object.entries(ranges).filter(([, range]) => range !== undefined)
  for (const [, range] of given) {
    if (!isRange(range)) return { message: `"${range}" is not a version range`, hint: 'write one such as ">=1.2 <2"' }
  }
  const fitting = versions.filter(
    ({ cell, project }) =>
      satisfies(cell.logicVersion, ranges.logic) &&
      satisfies(cell.apiVersion, ranges.api) &&
      satisfies(project.project.version, ranges.project),
  )
  if (fitting.length > 1) fitting.sort(preferred)
  if (fitting[0]) return fitting[0]
  const wanted = given.map(([which, range]) => `${which} version ${range}`).join(" and ")
  return { message: `no ${versions[0]!.name} has ${wanted}`, hint: `It has: ${versions.map(describe).join("; ")}` }
}

function preferred(a: CellNode, b: CellNode): number {
  const unstable = (node: CellNode) =>
    Number(isPrerelease(node.cell.logicVersion) || isPrerelease(node.project.project.version))
  return (
    unstable(a) - unstable(b) ||
    Number(a.project.archived) - Number(b.project.archived) ||
    (a.project === b.project ? 0 : byVersionDescending(a.project.project.version, b.project.project.version)) ||
    Number(a.archived) - Number(b.archived) ||
    byVersionDescending(a.cell.logicVersion, b.cell.logicVersion)
  )
}

function describe({ cell, project }: CellNode): string {
  const { version } = project.project
  const others = [cell.apiVersion && `api ${cell.apiVersion}`, version && `project ${version}`].filter(Boolean)
  return `${cell.logicVersion ?? "no logicVersion"}${others.length > 0 ? ` (${others.join(", ")})` : ""}`
}
