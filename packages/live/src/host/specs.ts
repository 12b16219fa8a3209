import { type CellNode, type Parameter, reachFrom } from "@further/graph/internal"
import { asKind, FurtherError, fromText, type Schema, validate } from "@further/params/internal"
import type { Plan } from "@further/session/internal"
import { type Call, fromJson, tagged, toJson } from "../call.ts"
import type { Values } from "../types.ts"
import type { Spec } from "./protocol.ts"

interface Slot {
  readonly names: string[]
  readonly owner: string
  readonly parameter: Parameter
  /** The cells that have it. */
  readonly cells: CellNode[]
}

export const cellsBeneath = (root: CellNode): CellNode[] => [
  ...reachFrom([root], ({ requires }) => requires.values()).keys(),
]

const slotsByRoot = new WeakMap<CellNode, Slot[]>()

/** Every spec beneath a root. Opts may be secrets, so they are left out here, at the source. */
function slotsOf(root: CellNode): Slot[] {
  return slotsByRoot.getOrInsertComputed(root, () => {
    const cells = cellsBeneath(root)
    const namesakes = Map.groupBy(cells, ({ cell }) => cell.name)
    const slots = new Map<string, Slot>()
    for (const node of cells) {
      for (const parameter of node.parameters.values()) {
        if (parameter.role !== "spec") continue
        const { name, scopeSlot, slot } = parameter
        const full = (scopeSlot ?? slot).replace(/^session:/, "session.").replace(/^\w+:/, "")
        const short = namesakes.get(node.cell.name)!.length === 1 ? [`${node.cell.name}.${name}`] : []
        const bare = node === root || (scopeSlot && !root.parameters.has(name)) ? [name] : []
        const names = scopeSlot ? [full, ...bare] : [...bare, ...short, full]
        const owner = full.slice(0, full.lastIndexOf("."))
        slots.getOrInsert(full, { names, owner, parameter, cells: [] }).cells.push(node)
      }
    }
    return [...slots.values()]
  })
}

/** A text that the schema refuses as it is may still spell a date or a number. */
function read(schema: Schema, value: unknown): ReturnType<typeof validate> {
  const outcome = validate(schema, value)
  return outcome.issue !== undefined && typeof value === "string" ? validate(schema, fromText(value)) : outcome
}

function jsonOrNothing(value: unknown): unknown {
  try {
    return value === undefined ? undefined : toJson(value)
  } catch {
    return undefined
  }
}

/** What a caller gave, with text read as the schema reads it. A transform is not applied: the run does that. */
function settle(schema: Schema, json: unknown): { json: unknown; issue?: string } {
  const axis = tagged(json, "$vary")
  if (Array.isArray(axis)) {
    const items = axis.map((item) => settle(schema, item))
    return { json: { $vary: items.map((item) => item.json) }, issue: items.find(({ issue }) => issue)?.issue }
  }
  let accepted: unknown
  const standard = schema["~standard"]
  const noting: Schema = {
    "~standard": {
      ...standard,
      validate(value) {
        accepted = value
        return standard.validate(value)
      },
    },
  }
  const value = fromJson(json)
  const { issue } = read(noting, value)
  const kind = asKind(value)
  return issue === undefined ? { json: toJson(accepted) } : { json: kind?.kind === "text" ? kind.text : json, issue }
}

/** The values as they are to be kept, each with the names of its spec. `undefined` unsets one. */
export function checkValues(root: CellNode, values: Values): { names: readonly string[]; json: unknown }[] {
  return Object.entries(values).map(([name, given]) => {
    const slot = slotsOf(root).find(({ names }) => names.includes(name))
    if (!slot || given === undefined) return { names: slot?.names ?? [name], json: given }
    const { json, issue } = settle(slot.parameter.schema, given)
    if (issue !== undefined) throw new FurtherError("usage", `${name}: ${issue}`)
    return { names: slot.names, json }
  })
}

const jsonSchemas = new WeakMap<Schema, Values | undefined>()

function jsonSchemaOf(schema: Schema, value: unknown): Values {
  const own = jsonSchemas.getOrInsertComputed(schema, () => {
    try {
      const { jsonSchema } = schema["~standard"] as { jsonSchema?: { input(options: object): Values } }
      return JSON.parse(JSON.stringify(jsonSchema!.input({ target: "draft-2020-12" })))
    } catch {
      // The library has no converter, or JSON Schema has no such type.
      return undefined
    }
  })
  return own ?? (["number", "string", "boolean"].includes(typeof value) ? { type: typeof value } : {})
}

/** What the call gives each spec, by the spec's name. */
export async function givenValues(root: CellNode, { set, options: { params } }: Call): Promise<Map<string, unknown>> {
  const file =
    params === undefined ? undefined : new (await import("../params-file.ts")).ParamsFile(params, slotsOf(root))
  const given = new Map<string, unknown>()
  for (const { names, parameter } of slotsOf(root)) {
    const written = names.find((name) => Object.hasOwn(set, name))
    const json = written === undefined ? file?.get(names) : set[written]
    if (json !== undefined) given.set(names[0]!, settle(parameter.schema, json).json)
  }
  return given
}

/** For each spec that some instance takes from outside the graph, its value there. */
export function plannedValues(root: CellNode, plan: Plan): Map<string, unknown> {
  const byCell = Map.groupBy(plan.instances, ({ instance }) => instance.cell)
  const values = new Map<string, unknown>()
  for (const { names, parameter, cells } of slotsOf(root)) {
    const instances = cells.flatMap(({ name }) => byCell.get(name)?.slice(0, 100) ?? [])
    const open = instances.find((entry) => !entry.origins()[parameter.name]?.includes("`calls`"))
    if (open) values.set(names[0]!, open.instance.toJSON().specs[parameter.name])
    else if (instances.length === 0) values.set(names[0]!, defaultOf(parameter))
    if (instances.length === 0 && values.get(names[0]!) === undefined) values.delete(names[0]!)
  }
  return values
}

function defaultOf({ schema }: Parameter): unknown {
  const outcome = validate(schema, undefined)
  return outcome.issue === undefined ? jsonOrNothing(outcome.value) : undefined
}

/** The specs that are not a caller's to set. Without a plan that cannot be told, and all are listed. */
export function specsOf(
  root: CellNode,
  given: Map<string, unknown>,
  planned: Map<string, unknown> | undefined,
): Spec[] {
  return slotsOf(root).flatMap(({ names, owner, parameter, cells }) => {
    const name = names[0]!
    if (planned && !planned.has(name) && !given.has(name)) return []
    const value = given.has(name) ? given.get(name) : planned ? planned.get(name) : defaultOf(parameter)
    const reachesOut = parameter.isPath || cells.some(({ cell }) => cell.resource)
    const schema = jsonSchemaOf(parameter.schema, value)
    return { name, names, owner, schema, value, given: given.has(name), reachesOut }
  })
}
