import { FurtherError, suggest } from "@further/params/internal"
import { CALL_FLAGS, callOf } from "../call-flags.ts"
import { defineCommand, JSON_FLAG, usageError } from "../command.ts"
import { out, printJson } from "../output.ts"
import { type Picture, pictureOf } from "../pictures/picture.ts"
import { asDot, asMermaid, asTree } from "../pictures/text.ts"

const FORMATS = new Map<string, (picture: Picture) => string | Promise<string>>([
  ["tree", asTree],
  ["mermaid", asMermaid],
  ["dot", asDot],
  ["svg", async (picture) => (await import("../pictures/svg.ts")).asSvg(picture)],
])

export const command = defineCommand({
  usage: "[project.cell] [name=value …]",
  description: `Draws all cells, or those beneath one. For a cell whose specs all have values, it also shows the kinds of
the calls and the sizes of sweeps. A recursive unit is drawn as one node. It changes nothing.`,
  examples: ["", "penguins.best --format svg > graph.svg"],
  flags: { format: { value: "format", help: [...FORMATS.keys()].join(", ") }, ...CALL_FLAGS, ...JSON_FLAG },
  async run({ words, flags, open }) {
    const { format = "tree", json, ...given } = flags
    const draw = FORMATS.get(format)
    if (!draw) throw usageError(`there is no format "${format}"`, suggest(format, FORMATS.keys(), "The formats"))
    const session = await open(() => {})
    const hasSettings = words.length > 1 || Object.keys(given).some((flag) => flag in CALL_FLAGS)
    const call = words.length > 0 || hasSettings ? callOf(words, flags, session) : undefined
    const root = call && session.definition.find(call.cell)
    const planning = call && session.plan(call.cell, call.options)
    // The bare structure needs no values and no source, so their absence is an error only if the user gave some.
    const plan = await planning?.catch((thrown: unknown) =>
      hasSettings || !(thrown instanceof FurtherError) ? Promise.reject(thrown) : undefined,
    )
    const picture = pictureOf(session.definition, root, plan)
    return json ? printJson(picture) : out.line(await draw(picture))
  },
})
