import type { Init } from "@further/cell/internal"
import type { InitSet } from "@further/graph/internal"
import { FurtherError } from "@further/params/internal"
import { YamlFile } from "./yaml-file.ts"

/** How many levels of names lie between each field and its values. */
const LEVELS: Record<string, number> = {
  cellSpecs: 2,
  cellOpts: 2,
  projectSpecs: 1,
  projectOpts: 1,
  freshness: 1,
  increments: 1,
}

/** Reads a project_inits.yaml. Its fields are those of `Init`, in snake_case or camelCase. */
export function readInitsFile(path: string): InitSet {
  const file = new YamlFile(path)
  const places = new Map<string, string>()
  const camelCase = (name: string) => name.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase())

  const read = (node: unknown, keys: string[]): unknown => {
    // A case has fields like those of its label.
    const [field, ...names] = keys.slice(keys[1] === "cases" && keys.length > 2 ? 3 : 1)
    if (field === "cases") {
      const cases = file.items(node)?.map((item) => {
        places.set(JSON.stringify([...keys, item.name]), item.place)
        return read(item.node, [...keys, item.name])
      })
      return cases ?? null
    }
    const levels = field === undefined ? undefined : LEVELS[field]
    if (names.length === levels) return file.value(node)
    const entries = file.entries(node)
    if (field === "purpose" || field === "domain") return file.data(node) ?? undefined
    if (!entries) return levels ? file.value(node) : file.data(node)
    const fields = new Map<string, unknown>()
    for (const entry of entries) {
      const name =
        (keys.length > 0 && field === undefined) || field === "frameworkOpts" ? camelCase(entry.name) : entry.name
      if (fields.has(name)) throw new FurtherError("definition", `${entry.place}: duplicate key ${entry.name}`)
      places.set(JSON.stringify([...keys, name]), entry.place)
      fields.set(name, read(entry.node, [...keys, name]))
    }
    return Object.fromEntries(fields)
  }

  if (!file.entries(file.root)) {
    throw new FurtherError("definition", {
      message: `${file.name}:1: expected labels, each with its settings`,
      hint: "start with a line such as `fast:`",
    })
  }
  return { labels: read(file.root, []) as Record<string, Init>, locate: (keys) => places.get(JSON.stringify(keys)) }
}
