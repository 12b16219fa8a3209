import { type CellNode, type DefinitionGraph, reachFrom, type Settings } from "@further/graph/internal"
import { asKind, cases, FurtherError } from "@further/params/internal"
import { type Entry, YamlFile } from "./yaml-file.ts"

type ByName = Map<string, Entry>

/** Reads a file of parameters named as on the command line. A cell's or project's may also be nested under its name. */
export function readParamsFile(path: string, root: CellNode, definition: DefinitionGraph): Settings[] {
  const file = new YamlFile(path)
  const owners = new Set([
    "session",
    ...definition.cells.flatMap(({ name, cell, project }) => [name, cell.name, project.name]),
  ])
  const flatten = (entry: Entry): Entry[] => {
    const nested = owners.has(entry.name) && !root.parameters.has(entry.name) ? file.entries(entry.node) : undefined
    return nested?.flatMap((inner) => flatten({ ...inner, name: `${entry.name}.${inner.name}` })) ?? [entry]
  }
  const byName = ({ node, place }: Omit<Entry, "name">): ByName => {
    const entries = file.entries(node)
    if (!entries) throw refusal(place, "expected values by name", "write lines such as `k: 3`")
    const found: ByName = new Map()
    for (const entry of entries.flatMap(flatten)) {
      if (found.has(entry.name)) throw new FurtherError("usage", `${entry.place}: duplicate key ${entry.name}`)
      found.set(entry.name, entry)
    }
    return found
  }

  const given = byName({ node: file.root, place: `${file.name}:1` })
  const listed = hasBareName(root, "cases") ? undefined : given.get("cases")
  const rows =
    (listed && file.items(listed.node))?.map(({ node, place }) => ({ place, own: byName({ node, place }) })) ?? []
  const varied = new Set(rows.flatMap(({ own }) => [...own.keys()]))
  if (listed && varied.size === 0)
    throw refusal(
      listed.place,
      "expected a list of cases that set something",
      "write lines such as `- { k: 3, seed: 1 }`",
    )

  const caseValue = (name: string, { own, place }: (typeof rows)[number]) => {
    const entry = own.get(name) ?? (name === listed!.name ? undefined : given.get(name))
    if (!entry)
      throw refusal(place, `this case has no value for ${name}`, "give it in every case, or once beside `cases`")
    const value = file.value(entry.node)
    if (asKind(value)?.kind !== "vary") return value
    throw refusal(entry.place, `a case takes one value for ${name}, not vary`, "write a case for each value")
  }
  return [...given.values()].flatMap((entry): Settings[] => {
    const { name, node, place: origin } = entry
    if (entry !== listed) return varied.has(name) ? [] : [{ origin, values: [{ [name]: file.value(node) }] }]
    const table = rows.map((row) => Object.fromEntries(Array.from(varied, (spec) => [spec, caseValue(spec, row)])))
    return [{ origin, values: [cases(table)] }]
  })
}

const refusal = (place: string, fault: string, hint: string) =>
  new FurtherError("usage", { message: `${place}: ${fault}`, hint })

/** Whether the name, without a prefix, is that of a parameter. */
function hasBareName(root: CellNode, name: string): boolean {
  const cells = reachFrom([root], ({ requires }) => requires.values()).keys()
  return (
    root.parameters.has(name) ||
    cells.some(({ parameters, project }) => parameters.get(name)?.scopeSlot || project.parameters.has(name))
  )
}
