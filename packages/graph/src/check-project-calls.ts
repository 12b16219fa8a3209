import { isRange, satisfies } from "@further/cell/internal"
import { type Problem, suggest } from "@further/params/internal"
import type { ProjectNode } from "./nodes.ts"

/** All that is wrong with how a project declares its calls to others. */
export function checkProjectCalls(caller: ProjectNode, projects: readonly ProjectNode[]): Problem[] {
  const problems: Problem[] = []
  const expectAmong = (name: string, names: string[], message: string, label: string) => {
    if (!names.includes(name))
      problems.push({ message: `project ${caller.name} ${message}`, hint: suggest(name, names, label) })
  }
  for (const [name, call] of caller.calls) {
    const versions = projects.filter((project) => project.name === name)
    expectAmong(
      name,
      projects.map((project) => project.name),
      `calls "${name}", which is not in the config`,
      "The projects",
    )
    if (versions.length === 0) continue

    const { version } = call
    if (
      version !== undefined &&
      !(isRange(version) && versions.some(({ project }) => satisfies(project.version, version)))
    ) {
      const hint = `It has: ${versions.map(({ project }) => project.version ?? "no version").join(", ")}`
      problems.push({ message: `project ${caller.name} calls ${name} ${version}, but no version of it fits`, hint })
    }
    for (const [target, translation] of Object.entries(call.translate ?? {})) {
      const source = typeof translation === "string" ? translation : translation.from
      const theirs = versions.flatMap((project) => [...project.parameters.keys()])
      expectAmong(
        target,
        theirs,
        `translates to "${target}", which project ${name} does not list`,
        "Its specs and opts",
      )
      expectAmong(
        source,
        [...caller.parameters.keys()],
        `translates from "${source}", which it does not list`,
        "Its specs and opts",
      )
    }
    for (const cell of Object.keys(call.inits ?? {})) {
      const cells = caller.cells.map((node) => node.cell.name)
      expectAmong(cell, cells, `assigns an init of ${name} to "${cell}", which is not one of its cells`, "Its cells")
    }
  }
  return problems
}
