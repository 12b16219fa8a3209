import { listPins, type Pin, pin, unpin } from "@further/upkeep/internal"
import { CALL_FLAGS, callOf } from "../call-flags.ts"
import { defineCommand, JSON_FLAG, usageError } from "../command.ts"
import { formatTable, formatTime } from "../format.ts"
import { indent, out, printJson } from "../output.ts"
import { counted } from "./upkeep-words.ts"

export const command = defineCommand({
  usage: "[project.cell | key] [name=value …] [--note text] [--remove]",
  description: "Pins a stored result, so that gc keeps it and all that is beneath it. Alone, it lists the pins.",
  examples: ['penguins.best maxK=5 --note "figure 2"', "", "3fa81c --remove"],
  flags: {
    note: { value: "text", help: "what it is kept for" },
    remove: { help: "unpin it; the result stays until gc takes it" },
    ...CALL_FLAGS,
    ...JSON_FLAG,
  },
  async run({ words, flags, open }) {
    if (words.length === 0 && (flags.remove || flags.note !== undefined))
      throw usageError("name a cell or a key first", "`bun further pin` lists the pins with their keys")
    const session = await open()
    if (words.length === 0) {
      const pins = await listPins(session)
      if (flags.json) return printJson(pins)
      return out.line(
        pins.length === 0 ? "Nothing is pinned. Pin a result with `bun further pin <cell>`." : table(pins),
      )
    }
    const { cell, options } = callOf(words, flags, session)
    const pins = await (flags.remove
      ? unpin(session, cell, options)
      : pin(session, cell, { ...options, note: flags.note }))
    if (flags.json) return printJson(pins)
    out.line(`${flags.remove ? "Unpinned" : "Pinned"} ${counted(pins.length, "result")}:\n${indent(table(pins))}`)
  },
})

function table(pins: readonly Pin[]): string {
  const rows = pins.map(({ key, label, at, note }) => [key.slice(0, 12), label, formatTime(at), note])
  return formatTable(["key", "result", "pinned", "note"], rows)
}
