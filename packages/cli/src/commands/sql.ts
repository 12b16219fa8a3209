import { mkdirSync, writeFileSync } from "node:fs"
import { dirname, extname } from "node:path"
import { suggest } from "@further/params/internal"
import { defineCommand, JSON_FLAG, usageError } from "../command.ts"
import { interruptSignal } from "../interrupt.ts"
import { out } from "../output.ts"
import { answerAsText } from "./sql-table.ts"

const FORMATS = ["table", "csv", "json", "parquet", "arrow"] as const

export const command = defineCommand({
  usage: '["query"]',
  description: `Queries the history with DuckDB's SQL, and changes nothing.
Without a query it opens a prompt, or answers the queries that are piped in. "from views" lists what there is.`,
  examples: [
    '"select k, error from penguins.fit order by error"',
    `'select * from penguins."clean.rows"' --out rows.parquet`,
    "",
  ],
  flags: {
    format: { value: "format", help: `${FORMATS.join(", ")}; by default from the ending of --out, or else table` },
    out: { value: "path", short: "o", help: "write to this file" },
    ...JSON_FLAG,
  },
  async run({ words, flags, open }) {
    if (words.length > 1) throw usageError("sql takes one query", 'put it in quotes: further sql "select * from runs"')
    if (flags.json && (flags.format ?? "json") !== "json")
      throw usageError(`--json and --format ${flags.format} disagree`, "leave one out")
    const asked =
      flags.format ?? (flags.json ? "json" : flags.out ? extname(flags.out).slice(1).toLowerCase() : "table")
    const format = FORMATS.find((known) => known === asked)
    if (!format) {
      const message = flags.format
        ? `there is no format "${asked}"`
        : `the name ${flags.out} tells no format: add --format`
      throw usageError(message, suggest(asked, FORMATS, "The formats"))
    }
    const binary = format === "parquet" || format === "arrow"
    if (binary && flags.out === undefined && out.isTerminal)
      throw usageError(`${format} is not for a terminal`, `add --out answer.${format}`)

    const session = await open()
    const print = async (query: string) => {
      const answer = await session.sql(query).answer()
      const content =
        format === "table"
          ? answerAsText(answer, flags.out === undefined && out.isTerminal)
          : await answer.export(format)
      if (flags.out === undefined) return out.write(content)
      mkdirSync(dirname(flags.out), { recursive: true })
      writeFileSync(flags.out, content)
    }
    if (words[0] === undefined)
      return (await import("./sql-prompt.ts")).prompt(session, print, binary || flags.out !== undefined)
    // Closing the session is what stops a query.
    interruptSignal().addEventListener("abort", () => session.close())
    return print(words[0])
  },
})
