import { resolve } from "node:path"
import { type Callable, type Contributions, isCell, isRef } from "@further/cell/internal"
import type { DefinitionGraph, Replacement, Request, Settings } from "@further/graph/internal"
import type { Codecs } from "@further/params/internal"
import type { InternalCallOptions } from "./call-options.ts"

/** What the layers of options ask of the planner. The last layer is the call's own. */
export async function requestOf(
  root: Callable | string,
  layers: readonly InternalCallOptions[],
  definition: DefinitionGraph,
  codecs: Codecs,
): Promise<Request> {
  const settings: Settings[] = []
  for (const layer of layers) {
    const standing = layer !== layers.at(-1)
    const { specs, opts, set, params, freshness, increments, origin = standing ? "session.with" : "the call" } = layer
    if (params !== undefined) {
      const { readParamsFile } = await import("./files/params-file.ts")
      for (const entry of readParamsFile(resolve(params), definition.find(root), definition))
        settings.push({ ...entry, standing })
    }
    settings.push({ origin, standing, values: [specs, opts, set], freshness, increments })
  }
  return {
    root,
    settings,
    replace: await replacementsOf(Object.assign({}, ...layers.map(({ replace }) => replace)), definition, codecs),
    inits: layers.flatMap(({ init }) => init ?? []),
    transform: Object.assign({}, ...layers.map(({ transform }) => transform)),
  }
}

async function replacementsOf(
  standIns: NonNullable<InternalCallOptions["replace"]>,
  definition: DefinitionGraph,
  codecs: Codecs,
): Promise<Record<string, Replacement>> {
  const replacements: Record<string, Replacement> = {}
  for (const [name, standIn] of Object.entries(standIns)) {
    const cell = isRef(standIn) ? definition.find(standIn).cell : standIn
    replacements[name] = isCell(cell)
      ? { cell }
      : await (await import("./fixed-cell.ts")).fixedCell(definition.find(name), cell as Contributions, codecs)
  }
  return replacements
}
