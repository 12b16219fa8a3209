import type { Init } from "@further/cell/internal"
import { asKind, type Codecs, FurtherError, type Problem, suggest } from "@further/params/internal"
import { assignmentSlot, identify, RANK } from "./bindings.ts"
import { blanketSlot } from "./blanket-freshness.ts"
import type { Parameter, ProjectNode } from "./nodes.ts"

/** A project's inits, wherever they were written. */
export interface InitSet {
  readonly labels: Readonly<Record<string, Init>>
  /** `file:line` of a field, by the keys that lead to it, when they come from a file. */
  locate?(keys: readonly string[]): string | undefined
}

/** One value of an init. */
export interface InitEntry {
  readonly slot: string
  /** The name of its axis, if it is varied. */
  readonly written: string
  readonly rank: number
  readonly value: unknown
  readonly origin: string
}

const FIELDS = `purpose domain cellSpecs projectSpecs cellOpts projectOpts freshness increments calledAssignments
  frameworkOpts`.split(/\s+/)
const FRAMEWORK_OPTS = ["jobs", "keepGoing", "mode"]
export const frameworkSlot = (name: string): string => `framework:${name}`

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !asKind(value)

/** Turns one label into entries, and reports each name that does not exist. */
class LabelReader {
  readonly entries: InitEntry[] = []

  constructor(
    private readonly project: ProjectNode,
    private readonly set: InitSet,
    private readonly label: string,
    private readonly problems: Problem[],
  ) {
    const init = set.labels[label]
    this.each(init, [], FIELDS, "field", (field, value) => this.field(field, value))
  }

  private origin(keys: readonly string[]): string {
    const place = this.set.locate?.([this.label, ...keys])
    return `init "${this.label}" of ${this.project.name}${place ? `, ${place}` : ""}`
  }

  private each(
    record: unknown,
    keys: string[],
    known: Iterable<string>,
    what: string,
    visit: (name: string, value: unknown, keys: string[]) => void,
  ): void {
    if (record === undefined || record === null) return
    if (!isRecord(record)) {
      this.problems.push({ message: `expected ${what}s by name (in ${this.origin(keys)})` })
      return
    }
    const names = [...known]
    for (const [name, value] of Object.entries(record)) {
      if (names.includes(name)) visit(name, value, [...keys, name])
      else
        this.problems.push({
          message: `there is no ${what} "${name}" (in ${this.origin([...keys, name])})`,
          hint: suggest(name, names, "Choices"),
        })
    }
  }

  private add(slot: string, written: string, rank: number, value: unknown, keys: string[]): void {
    this.entries.push({ slot, written, rank, value, origin: this.origin(keys) })
  }

  private parameters(
    values: unknown,
    keys: string[],
    owner: string,
    all: Parameter[],
    role: string,
    rank: number,
  ): void {
    const byName = new Map(
      all.filter((parameter) => parameter.role === role).map((parameter) => [parameter.name, parameter]),
    )
    this.each(values, keys, byName.keys(), role, (name, value, at) =>
      this.add(byName.get(name)!.slot, `${owner}.${name}`, rank, value, at),
    )
  }

  private field(field: string, value: unknown): void {
    const { project } = this
    const cells = project.cells.map((node) => node.cell.name)
    const parametersOf = (cell: string) =>
      project.cells.flatMap((node) => (node.cell.name === cell ? [...node.parameters.values()] : []))
    const role = field.endsWith("Specs") ? "spec" : "opt"
    switch (field) {
      case "cellSpecs":
      case "cellOpts":
        this.each(value, [field], cells, "cell", (cell, values, at) =>
          this.parameters(values, at, cell, parametersOf(cell), role, RANK.initCell),
        )
        break
      case "projectSpecs":
      case "projectOpts":
        this.parameters(value, [field], project.name, [...project.parameters.values()], role, RANK.initProject)
        break
      case "freshness":
      case "increments": {
        const instruction = (cell: string) =>
          parametersOf(cell).find(({ name, role }) => name === field && role === "instruction")
        const taking = [...new Set(cells.filter(instruction))]
        const set = (cell: string, given: unknown, at: string[], rank: number) =>
          this.add(instruction(cell)!.slot, `${cell}.${field}`, rank, given, at)
        const what = field === "freshness" ? "resource" : "incrementing cell"
        if (isRecord(value))
          this.each(value, [field], taking, what, (cell, given, at) => set(cell, given, at, RANK.initCell))
        else if (field === "increments") for (const cell of taking) set(cell, value, [field], RANK.initProject)
        else if (value !== undefined)
          this.add(blanketSlot(project.name), `${project.name}.${field}`, RANK.initProject, value, [field])
        break
      }
      case "calledAssignments":
        this.each(value, [field], project.calls.keys(), "called project", (called, byCell, above) =>
          this.each(byCell, above, cells, "cell", (cell, labels, at) =>
            this.add(
              assignmentSlot(`${project.name}.${cell}`, called),
              `the init of ${called} for ${cell}`,
              RANK.initCell,
              labels,
              at,
            ),
          ),
        )
        break
      case "frameworkOpts":
        this.each(value, [field], FRAMEWORK_OPTS, "framework opt", (name, given, at) =>
          this.add(frameworkSlot(name), name, RANK.initCell, given, at),
        )
    }
  }
}

/** The entries of several labels together. Every label of the set is checked, chosen or not. */
export function mergeInits(project: ProjectNode, set: InitSet, labels: readonly string[], codecs: Codecs): InitEntry[] {
  const problems: Problem[] = []
  const entries = new Map(
    Object.keys(set.labels).map((label) => [label, new LabelReader(project, set, label, problems).entries]),
  )
  if (problems.length > 0) throw new FurtherError("definition", problems)

  const domains = new Map<string, string>()
  const merged = new Map<string, InitEntry>()
  for (const label of new Set(labels)) {
    if (!entries.has(label)) {
      problems.push({
        message: `project ${project.name} has no init "${label}"`,
        hint: suggest(label, entries.keys(), "Its inits"),
      })
      continue
    }
    const domain = set.labels[label]?.domain
    const rival = domain === undefined ? label : domains.getOrInsert(domain, label)
    if (rival !== label) {
      problems.push({
        message: `inits "${rival}" and "${label}" are both of the domain "${domain}"`,
        hint: "choose one of them",
      })
      continue
    }
    for (const entry of entries.get(label)!) {
      const first = merged.getOrInsert(`${entry.slot} ${entry.rank}`, entry)
      if (identify(first.value, codecs) === identify(entry.value, codecs)) continue
      const message = `${entry.written} has one value in ${first.origin}, and another in ${entry.origin}`
      problems.push({ message, hint: "choose one of the two labels, or remove the value from one" })
    }
  }
  if (problems.length > 0) throw new FurtherError("usage", problems)
  return [...merged.values()]
}
