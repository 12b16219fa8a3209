import type { CellNode, Settings } from "@further/graph/internal"
import { FurtherError } from "@further/params/internal"
import { type Entry, YamlFile } from "./yaml-file.ts"

/** Reads a file of parameters named as on the command line. A cell's or project's may also be nested under its name. */
export function readParamsFile(path: string, root: CellNode, owners: ReadonlySet<string>): Settings[] {
  const file = new YamlFile(path)
  const entries = file.entries(file.root)
  if (!entries)
    throw new FurtherError("usage", {
      message: `${file.name}:1: expected values by name`,
      hint: "write lines such as `k: 3`",
    })

  const flatten = (entry: Entry): Entry[] => {
    const nested = owners.has(entry.name) && !root.parameters.has(entry.name) ? file.entries(entry.node) : undefined
    return nested?.flatMap((inner) => flatten({ ...inner, name: `${entry.name}.${inner.name}` })) ?? [entry]
  }
  const seen = new Set<string>()
  return entries.flatMap(flatten).map(({ name, node, place }) => {
    if (seen.has(name)) throw new FurtherError("usage", `${place}: duplicate key ${name}`)
    seen.add(name)
    return { origin: place, values: [{ [name]: file.value(node) }] }
  })
}
