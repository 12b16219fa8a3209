import type { Init } from "@further/cell/internal"
import { asKind, type Codecs, FurtherError, type Problem, suggest, vary } from "@further/params/internal"
import { assignmentSlot, frameworkSlot, identify, RANK } from "./bindings.ts"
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
  readonly isOpt?: boolean
  /** When the value is a `vary` over its label's `cases`, all of which make one axis. */
  readonly cases?: { readonly labelled: boolean }
}

const CASE_FIELDS = ["cellSpecs", "projectSpecs", "cellOpts", "projectOpts", "freshness", "increments"]
const FIELDS = ["purpose", "domain", ...CASE_FIELDS, "cases", "calledAssignments", "frameworkOpts"]
const FRAMEWORK_OPTS = ["jobs", "keepGoing", "mode"]

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !asKind(value)

const placeOf = ({ slot, rank }: InitEntry) => `${slot} ${rank}`

/** Turns one label into entries, and reports each name that does not exist. */
class LabelReader {
  private found: InitEntry[] = []

  constructor(
    private readonly project: ProjectNode,
    private readonly set: InitSet,
    private readonly label: string,
    private readonly problems: Problem[],
  ) {}

  entries(): InitEntry[] {
    const init = this.set.labels[this.label]
    const shared = this.read(init, [], FIELDS)
    return init?.cases === undefined ? shared : this.withCases(init.cases, shared)
  }

  private read(record: unknown, keys: string[], fields: readonly string[]): InitEntry[] {
    this.found = []
    this.each(record, keys, fields, "field", (field, value, at) => this.field(field, value, at))
    return this.found
  }

  /** What a case leaves out it takes from the rest of the label. */
  private withCases(cases: unknown, shared: InitEntry[]): InitEntry[] {
    const origin = this.origin(["cases"])
    const known = this.problems.length
    const byPlace = (entries: InitEntry[]) =>
      new Map(entries.filter(({ value }) => value !== undefined).map((entry) => [placeOf(entry), entry]))
    const rows = (Array.isArray(cases) ? cases : []).map((row, index) =>
      byPlace(this.read(row, ["cases", `${index}`], CASE_FIELDS)),
    )
    if (this.problems.length > known) return []
    const columns = new Map(rows.flatMap((row) => [...row]))
    if (columns.size === 0) {
      const hint = "give each case its own cellSpecs or projectSpecs"
      this.problems.push({ message: `expected a list of cases that set something (in ${origin})`, hint })
    }
    const fallbacks = byPlace(shared)
    const onlyOpts = [...columns.values()].every(({ isOpt }) => isOpt)
    const varied = Array.from(columns, ([place, column]) => {
      const values = rows.map((row, index) =>
        this.caseValue(row.get(place) ?? fallbacks.get(place), column.written, index),
      )
      return { ...column, value: vary(values), origin, cases: { labelled: onlyOpts || !column.isOpt } }
    })
    return [...shared.filter((entry) => !columns.has(placeOf(entry))), ...varied]
  }

  private caseValue(entry: InitEntry | undefined, written: string, index: number): unknown {
    const kind = asKind(entry?.value)?.kind ?? "text"
    if (!entry) {
      this.problems.push({
        message: `case ${index + 1} has no value for ${written} (in ${this.origin(["cases", `${index}`])})`,
        hint: "give it in every case, or once beside `cases`",
      })
    } else if (kind !== "text") {
      this.problems.push({
        message: `case ${index + 1} takes one value for ${written}, not ${kind} (in ${entry.origin})`,
        hint: "write a case for each value",
      })
    }
    return entry?.value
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

  private add(slot: string, written: string, rank: number, value: unknown, keys: string[], isOpt = false): void {
    this.found.push({ slot, written, rank, value, origin: this.origin(keys), isOpt })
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
      this.add(byName.get(name)!.slot, `${owner}.${name}`, rank, value, at, role === "opt"),
    )
  }

  private field(field: string, value: unknown, keys: string[]): void {
    const { project } = this
    const cells = project.cells.map((node) => node.cell.name)
    const parametersOf = (cell: string) =>
      project.cells.flatMap((node) => (node.cell.name === cell ? [...node.parameters.values()] : []))
    const role = field.endsWith("Specs") ? "spec" : "opt"
    switch (field) {
      case "cellSpecs":
      case "cellOpts":
        this.each(value, keys, cells, "cell", (cell, values, at) =>
          this.parameters(values, at, cell, parametersOf(cell), role, RANK.initCell),
        )
        break
      case "projectSpecs":
      case "projectOpts":
        this.parameters(value, keys, project.name, [...project.parameters.values()], role, RANK.initProject)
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
          this.each(value, keys, taking, what, (cell, given, at) => set(cell, given, at, RANK.initCell))
        else if (field === "increments") for (const cell of taking) set(cell, value, keys, RANK.initProject)
        else if (value !== undefined)
          this.add(blanketSlot(project.name), `${project.name}.${field}`, RANK.initProject, value, keys)
        break
      }
      case "calledAssignments":
        this.each(value, keys, project.calls.keys(), "called project", (called, byCell, above) =>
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
        this.each(value, keys, FRAMEWORK_OPTS, "framework opt", (name, given, at) =>
          this.add(frameworkSlot(name), name, RANK.initCell, given, at),
        )
    }
  }
}

/** The entries of several labels together. Every label of the set is checked, chosen or not. */
export function mergeInits(project: ProjectNode, set: InitSet, labels: readonly string[], codecs: Codecs): InitEntry[] {
  const problems: Problem[] = []
  const entries = new Map(
    Object.keys(set.labels).map((label) => [label, new LabelReader(project, set, label, problems).entries()]),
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
      const first = merged.getOrInsert(placeOf(entry), entry)
      if (
        first === entry ||
        (!first.cases && !entry.cases && identify(first.value, codecs) === identify(entry.value, codecs))
      )
        continue
      const message = `${entry.written} has one value in ${first.origin}, and another in ${entry.origin}`
      problems.push({ message, hint: "choose one of the two labels, or remove the value from one" })
    }
  }
  if (problems.length > 0) throw new FurtherError("usage", problems)
  return [...merged.values()]
}
