import { mkdirSync, writeFileSync } from "node:fs"
import { dirname, extname } from "node:path"
import type { StoredFile, StoredFolder } from "@further/cell/internal"
import { isTable } from "@further/memo/internal"
import { encode, suggest } from "@further/params/internal"
import type { RootResult, Session } from "@further/session/internal"
import { CALL_FLAGS, callOf } from "../call-flags.ts"
import { defineCommand, JSON_FLAG, usageError } from "../command.ts"
import { interruptSignal } from "../interrupt.ts"
import { out, printJson } from "../output.ts"
import { Progress } from "../progress.ts"
import { EXIT_CODE_OF, runCall } from "../run-call.ts"

const FORMATS = ["csv", "json", "parquet", "arrow"] as const
type Format = (typeof FORMATS)[number]

export const command = defineCommand({
  usage: "<project.cell> [contribution[/member]] [name=value …]",
  description: `Writes one contribution to stdout or a file, computing it first if it is not stored.
Text and files come as they are, tables as CSV, and other data as JSON. A folder is listed, or copied with --out.`,
  examples: ["penguins.clean rows --out rows.parquet", "penguins.fit error k=3", "site.build pages/index.html"],
  flags: {
    out: { value: "path", short: "o", help: "write to this file or folder" },
    format: { value: "format", help: `for a table: ${FORMATS.join(", ")}; by default from the ending of --out` },
    ...CALL_FLAGS,
    ...JSON_FLAG,
  },
  async run({ words, flags, open }) {
    const asked = flags.format ?? (flags.json ? "json" : undefined)
    const format = FORMATS.find((known) => known === (asked ?? extname(flags.out ?? "").slice(1)))
    if (asked !== undefined && !format)
      throw usageError(`there is no format "${asked}"`, suggest(asked, FORMATS, "The formats"))
    const signal = interruptSignal()
    const session = await open(new Progress(true).listener)
    const wanted = words.slice(1).find((word) => !word.includes("="))
    const { cell, options } = callOf(
      wanted === undefined ? words : words.toSpliced(words.indexOf(wanted, 1), 1),
      flags,
      session,
    )
    const { outcome, results } = await runCall(session, cell, options, signal)
    if (outcome !== "succeeded") return EXIT_CODE_OF[outcome]

    const ending = extname(flags.out ?? "")
    const isTables = results.some((result) =>
      Object.entries(result.toJSON().blobs).some(([name, { type }]) => type === "table" && name === (wanted ?? name)),
    )
    if (isTables && !format && !["", ".txt"].includes(ending))
      throw usageError(
        `a table cannot be written as ${ending}`,
        `end the name in one of ${FORMATS.join(", ")}, or give --format`,
      )
    if (results.length === 1 && Object.keys(results[0]!.axes).length === 0) {
      return deliver(await contentOf(results[0]!, wanted, format, asked !== undefined, session), flags.out, flags.json)
    }
    if (format !== "json")
      throw usageError(
        `the axes give ${results.length} results`,
        "set one value for each, or add --json for a list of all",
      )
    const all = []
    for (const result of results) {
      const content = await contentOf(result, wanted, "json", true, session)
      if (!(content instanceof Uint8Array))
        throw usageError("files and folders can be got from one result at a time", "set one value for each axis")
      all.push({ axes: result.toJSON().axes, value: JSON.parse(Buffer.from(content).toString()) })
    }
    return deliver(Buffer.from(`${JSON.stringify(all)}\n`), flags.out, false)
  },
})

type Content = Uint8Array | StoredFile | StoredFolder

async function contentOf(
  result: RootResult,
  wanted: string | undefined,
  format: Format | undefined,
  insisted: boolean,
  session: Session,
): Promise<Content> {
  const { cell, recorded, blobs } = result.toJSON()
  const names = [...Object.keys(recorded), ...Object.keys(blobs)]
  if (wanted === undefined && names.length !== 1)
    throw usageError(`name a contribution of ${cell}`, suggest("", names, "Its contributions"))
  const [name, ...member] = wanted !== undefined && !names.includes(wanted) ? wanted.split("/") : [wanted ?? names[0]!]
  const value = await result.get(name!)
  const type = blobs[name!]?.type
  if (member.length > 0 && type !== "folder")
    throw usageError(`"${name}" is not a folder, so it has no member "${member.join("/")}"`)
  if (member.length > 0) return (value as StoredFolder).file(member.join("/"))
  if (type === "file" || type === "folder") return value as Content

  if (isTable(value) || (format && format !== "json" && Array.isArray(value))) {
    const [{ exportTable }, { table }] = await Promise.all([import("@further/sql"), import("@further/memo/internal")])
    return exportTable(isTable(value) ? value : table(value as Record<string, unknown>[]), format ?? "csv")
  }
  if (insisted && format !== "json")
    throw usageError(
      `"${name}" is not a table, so it has no ${format} form`,
      "leave out --format, or use --format json",
    )
  if (!insisted && value instanceof Uint8Array) return value
  if (!insisted && typeof value === "string") return Buffer.from(value.endsWith("\n") ? value : `${value}\n`)
  const codecs = await session.inspect(async (view) => view.codecsOf(cell.split(".")[0]!))
  return Buffer.from(`${encode(value, { codecs, what: `contribution "${name}"` })}\n`)
}

async function deliver(content: Content, path: string | undefined, json: boolean | undefined): Promise<void> {
  if (path !== undefined && "saveTo" in content) return content.saveTo(path)
  if ("names" in content) return json ? printJson(content.names) : out.line(content.names.join("\n"))
  if (!(content instanceof Uint8Array)) for await (const chunk of content.stream()) out.write(chunk)
  else if (path === undefined) out.write(content)
  else {
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, content)
  }
}
