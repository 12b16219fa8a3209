import {
  type Cell,
  isCell,
  type Project,
  type ProjectCall,
  readFreshness,
  readIncrements,
} from "@further/cell/internal"
import {
  type Fields,
  isPathSpec,
  isSchema,
  type Problem,
  type Schema,
  schemaOf,
  scopeOf,
} from "@further/params/internal"
import { readProjectCalls } from "./read-project-calls.ts"

/** A spec, an opt, or the instruction (`freshness`, `increments`) that its kind of cell takes. */
export interface Parameter {
  readonly name: string
  readonly role: "spec" | "opt" | "instruction"
  readonly schema: Schema
  /** What a setting for this very parameter is bound to. */
  readonly slot: string
  /** The project's or session's slot, when it subscribes to one. */
  readonly scopeSlot: string | undefined
  readonly isPath: boolean
}

/** One version of a project in the Definition Graph. */
export interface ProjectNode {
  readonly name: string
  readonly project: Project
  readonly archived: boolean
  /** Current cells first. */
  readonly cells: CellNode[]
  readonly parameters: ReadonlyMap<string, Parameter>
  readonly calls: ReadonlyMap<string, ProjectCall>
}

/** One version of a cell in the Definition Graph, with its `ref`s resolved. */
export interface CellNode {
  readonly id: number
  /** `project.cell`, which all its versions share. */
  readonly name: string
  /** The name, with the version if it is archived. */
  readonly label: string
  readonly cell: Cell
  readonly project: ProjectNode
  readonly archived: boolean
  /** Sorted by name, as canonical specs are. */
  readonly parameters: ReadonlyMap<string, Parameter>
  readonly requires: Map<string, CellNode>
}

export const cellSlot = (cell: string, parameter: string): string => `cell:${cell}.${parameter}`
export const sessionSlot = (parameter: string): string => `session:${parameter}`

function declared(owner: { specs?: Fields; opts?: Fields }) {
  const of = (role: "spec" | "opt", fields: Fields = {}) =>
    Object.entries(fields).flatMap(([name, schema]) => (isSchema(schema) ? [{ name, role, schema }] : []))
  return [...of("spec", owner.specs), ...of("opt", owner.opts)]
}

export function projectNode(project: Project, archived: boolean, problems: Problem[]): ProjectNode {
  const parameters = new Map<string, Parameter>()
  for (const field of declared(project)) {
    const scope = scopeOf(field.schema)
    const slot = scope === "session" ? sessionSlot(field.name) : `project:${project.name}.${field.name}`
    parameters.set(field.name, { ...field, slot, scopeSlot: slot, isPath: isPathSpec(field.schema) })
    if (scope !== undefined) continue
    problems.push({
      message: `project ${project.name} lists "${field.name}", which has no scope`,
      hint: `make it with ${field.role === "spec" ? "projectSpec" : "projectOpt"}(…), and list that same value in its cells`,
    })
  }
  return { name: project.name, project, archived, cells: [], parameters, calls: readProjectCalls(project, problems) }
}

let nextId = 0

export function cellNode(
  cell: Cell,
  project: ProjectNode,
  archived: boolean,
  problems: Problem[],
  name = `${project.name}.${cell.name}`,
): CellNode {
  const parameters: Parameter[] = declared(cell).map((field) => ({
    ...field,
    slot: cellSlot(name, field.name),
    scopeSlot: subscription(field, name, project, problems),
    isPath: isPathSpec(field.schema),
  }))
  const instruction = instructionOf(cell, project.project)
  if (instruction) {
    parameters.push({
      ...instruction,
      role: "instruction",
      slot: cellSlot(name, instruction.name),
      scopeSlot: undefined,
      isPath: false,
    })
  }
  parameters.sort((a, b) => (a.name < b.name ? -1 : 1))
  const version = archived ? archivedAs(cell, project.project) : ""
  return {
    id: nextId++,
    name,
    label: `${name}${version}${project.archived ? ` (${project.name} ${project.project.version})` : ""}`,
    cell,
    project,
    archived,
    parameters: new Map(parameters.map((parameter) => [parameter.name, parameter])),
    requires: new Map(),
  }
}

/** What tells an archived cell from the other versions of its name. */
function archivedAs(cell: Cell, { archived = [] }: Project): string {
  const shared = archived.some(
    (other) => other !== cell && isCell(other) && other.name === cell.name && other.logicVersion === cell.logicVersion,
  )
  return `@${cell.logicVersion}${shared ? ` (api ${cell.apiVersion ?? "none"})` : ""}`
}

function subscription(
  field: ReturnType<typeof declared>[number],
  cell: string,
  project: ProjectNode,
  problems: Problem[],
): string | undefined {
  const scope = scopeOf(field.schema)
  if (scope === undefined) return undefined
  if (scope === "session") return sessionSlot(field.name)
  const listed = [...project.parameters.values()].find(({ schema }) => schema === field.schema)
  if (listed) return listed.slot
  problems.push({
    message: `${cell} subscribes to "${field.name}", which project ${project.name} does not list`,
    hint: `add it to project({ ${field.role}s }); another project's value reaches this one through a translation`,
  })
  return undefined
}

function instructionOf(cell: Cell, project: Project): { name: string; schema: Schema } | undefined {
  const checked = (fallback: unknown, read: (value: unknown) => unknown) =>
    schemaOf((value = fallback) => {
      read(value)
      return `${value}`
    })
  if (cell.series) return { name: "increments", schema: checked(cell.series.increments, readIncrements) }
  if (!cell.resource) return undefined
  return { name: "freshness", schema: checked(project.freshness ?? cell.resource.freshness ?? "latest", readFreshness) }
}
