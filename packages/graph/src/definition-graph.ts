import {
  byVersionDescending,
  type Callable,
  type Cell,
  checkCell,
  checkProject,
  isCell,
  isProject,
  isRef,
  isVersion,
  type Project,
  type VersionRanges,
} from "@further/cell/internal"
import { FurtherError, type Problem, suggest } from "@further/params/internal"
import { checkProjectCalls } from "./check-project-calls.ts"
import { chooseVersion } from "./choose-version.ts"
import { CYCLE_HINT, cyclesIn, pathBetween, showPath } from "./cycles.ts"
import { type CellNode, cellNode, type ProjectNode, projectNode } from "./nodes.ts"

const isProblem = (found: CellNode | Problem): found is Problem => "message" in found

/** By their text alone. A helper that differs is found later, as a change of code under one version. */
const sameLogic = (a: Cell, b: Cell) => `${a.make}` === `${b.make}` && `${a.series?.initial}` === `${b.series?.initial}`

const hasNewerApi = ({ apiVersion: a }: Cell, { apiVersion: b }: Cell) =>
  isVersion(a) && (!isVersion(b) || byVersionDescending(a, b) < 0)

/** Stage one: every declared cell and what it requires, with no parameter resolved. */
export class DefinitionGraph {
  /** Current projects, each followed by its archived versions. */
  readonly projects: ProjectNode[] = []
  readonly cells: CellNode[] = []
  /** The cells that require each other in a cycle: each list is one recursive unit. */
  readonly units: readonly (readonly CellNode[])[]
  private readonly byName = new Map<string, CellNode[]>()
  private readonly byCell = new Map<Cell, CellNode[]>()

  /** Throws one error that lists all that is wrong. */
  constructor(projects: readonly Project[]) {
    const problems: Problem[] = []
    for (const project of projects) this.addProject(project, false, problems)
    for (const node of this.cells) this.link(node, problems)
    for (const project of this.projects) problems.push(...checkProjectCalls(project, this.projects))
    this.units = cyclesIn(this.cells, (node) => node.requires.values())

    // Only `calls` can end a cycle, so one among cells that have none is wrong whatever the specs.
    const fixed = (node: CellNode) => (node.cell.calls ? [] : node.requires.values())
    for (const [first] of cyclesIn(this.units.flat(), fixed)) {
      const cycle = pathBetween(first!, first!, fixed)!.map((node) => node.label)
      problems.push({ message: `cells form a cycle: ${showPath(cycle)}`, hint: CYCLE_HINT })
    }
    if (problems.length > 0) throw new FurtherError("definition", problems)
  }

  /** The node of a cell, a `ref`, or a name: `project.cell`, `cell` where unambiguous, either with `@range`. */
  find(target: Callable | string): CellNode {
    const [name, logic] = typeof target === "string" ? target.split("@") : []
    const found = name === undefined ? this.resolve(target, undefined) : this.named(name, { logic }, undefined)
    if (isProblem(found)) throw new FurtherError("usage", found)
    return found
  }

  /** The node of a listed cell; for any other, a guest of `host` that lasts for one call and is not listed here. */
  adopt(cell: Cell, host: ProjectNode, name?: string, guests: Map<Cell, CellNode> = new Map()): CellNode {
    const known = guests.get(cell) ?? this.byCell.get(cell)?.[0]
    if (known) return known
    const plain = `${host.name}.${cell.name}`
    const problems = checkCell(cell, plain)
    // A guest's results must not pass for those of the cell whose name it borrows.
    const node = cellNode(cell, host, false, problems, name ?? (this.byName.has(plain) ? `${plain}-guest` : plain))
    if (problems.length > 0) throw new FurtherError("definition", problems)
    guests.set(cell, node)
    for (const [alias, target] of Object.entries(cell.requires)) {
      node.requires.set(alias, isCell(target) ? this.adopt(target, host, undefined, guests) : this.find(target))
    }
    return node
  }

  private addProject(project: Project, archived: boolean, problems: Problem[]): void {
    if (!isProject(project)) {
      problems.push({
        message: "`projects` holds something that is not a project",
        hint: "make each with project({ name, cells })",
      })
      return
    }
    const { name, version } = project
    problems.push(...checkProject(project))
    if (this.projects.some((other) => other.name === name && (!archived || other.project.version === version))) {
      const hint = "rename one, or list an older version under `archived` of the current one, with its own `version`"
      problems.push({ message: `two projects are named "${name}"`, hint })
      return
    }
    const node = projectNode(project, archived, problems)
    this.projects.push(node)
    const old = project.archived ?? []
    for (const cell of Array.isArray(project.cells) ? project.cells : []) this.addCell(cell, node, false, problems)
    for (const entry of old) if (!isProject(entry)) this.addCell(entry, node, true, problems)
    for (const entry of old.filter(isProject)) {
      if (entry.name === name && entry.version !== undefined) this.addProject(entry, true, problems)
      else problems.push({ message: `a project archived in ${name} needs that same name, and a \`version\`` })
    }
  }

  private addCell(cell: Cell, project: ProjectNode, archived: boolean, problems: Problem[]): void {
    if (!isCell(cell)) {
      const message = `project ${project.name} lists ${cell === undefined ? "undefined" : "something that is not a cell"}`
      problems.push({ message, hint: "make each with cell({ name, make }), and check its import" })
      return
    }
    const node = cellNode(cell, project, archived, problems)
    problems.push(...checkCell(cell, node.name))
    const versions = this.byName.get(node.name) ?? []
    const twins = versions.filter(
      (other) => other.project === project && (!archived || other.cell.logicVersion === cell.logicVersion),
    )
    if (archived && cell.logicVersion === undefined) {
      problems.push({
        message: `archived ${node.name} has no logicVersion`,
        hint: "give it one, so that callers can pin it",
      })
    } else if (twins.some((twin) => !archived || twin.cell.apiVersion === cell.apiVersion)) {
      const hint = "rename one, or list an older version under `archived`, with its own logicVersion"
      problems.push({ message: `duplicate cell: project ${project.name} has two named "${cell.name}"`, hint })
    } else if (twins.some((twin) => !sameLogic(twin.cell, cell))) {
      problems.push({
        message: `two versions of ${node.name} have different code under logicVersion ${cell.logicVersion}, and would share their keys, since apiVersion is no part of a key`,
        hint: "raise the logicVersion of the newer one, or give both the same `make`",
      })
    }
    // Where all else is equal, the one listed first is chosen.
    const older = twins.find((twin) => twin.archived && hasNewerApi(cell, twin.cell))
    this.byName.set(node.name, versions.toSpliced(older ? versions.indexOf(older) : versions.length, 0, node))
    this.byCell.set(cell, [...(this.byCell.get(cell) ?? []), node])
    this.cells.push(node)
    project.cells.push(node)
  }

  private link(node: CellNode, problems: Problem[]): void {
    for (const [alias, target] of Object.entries(node.cell.requires)) {
      const path = `${node.label}/${alias}`
      const found = this.resolve(target, node.project)
      if (isProblem(found)) {
        problems.push({ ...found, path })
        continue
      }
      node.requires.set(alias, found)
      const called = found.project.name
      if (called === node.project.name || node.project.calls.has(called)) continue
      const message = `${node.name} requires ${found.name}, but project ${node.project.name} does not declare that it calls ${called}`
      problems.push({ message, path, hint: `add calls: ["${called}"] to the project` })
    }
  }

  private resolve(target: unknown, from: ProjectNode | undefined): CellNode | Problem {
    if (isRef(target)) return this.named(target.name, target.ranges, from)
    if (!isCell(target)) {
      const message = `expected a cell or a ref, but found ${target === undefined ? "undefined" : `a ${typeof target}`}`
      return { message, hint: 'where a cell cannot be imported, write ref("project.cell")' }
    }
    const homes = this.byCell.get(target) ?? []
    const own = homes.find((node) => node.project === from)
    if (own) return own
    const owners = new Set(homes.map((node) => node.project.name))
    if (owners.size === 1) return homes[0]!
    if (owners.size === 0)
      return { message: `the cell "${target.name}" is in no project`, hint: "add it to a project's `cells`" }
    return {
      message: `the cell "${target.name}" is in ${[...owners].join(" and ")}`,
      hint: 'say which, as "project.cell"',
    }
  }

  private named(name: string, ranges: VersionRanges, from: ProjectNode | undefined): CellNode | Problem {
    const homes = from ? [from.name] : [...new Set(this.projects.map((project) => project.name))]
    const names = (name.includes(".") ? [name] : homes.map((home) => `${home}.${name}`)).filter((full) =>
      this.byName.has(full),
    )
    if (names.length > 1) return { message: `"${name}" could be ${names.join(" or ")}`, hint: "give the full name" }
    if (names.length === 0) {
      const candidates = this.cells.map((node) => (name.includes(".") ? node.name : node.cell.name))
      return { message: `there is no cell "${name}"`, hint: suggest(name, candidates, "The cells") }
    }
    const versions = this.byName.get(names[0]!)!
    const project = ranges.project ?? from?.calls.get(versions[0]!.project.name)?.version
    // An archived project keeps calling its own cells.
    const own = from?.archived && project === undefined ? versions.filter((node) => node.project === from) : []
    return chooseVersion(own.length > 0 ? own : versions, { ...ranges, project })
  }
}
