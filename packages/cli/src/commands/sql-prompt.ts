import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { homedir } from "node:os"
import { dirname, isAbsolute, join } from "node:path"
import { createInterface } from "node:readline"
import { FurtherError } from "@further/params/internal"
import type { Session } from "@further/session/internal"
import { splitQueries } from "@further/sql/internal/tokens"
import { usageError } from "../command.ts"
import { INTERRUPTED } from "../interrupt.ts"
import { err, printable } from "../output.ts"
import { answerAsText } from "./sql-table.ts"

const HELP = `End each query with a semicolon. Tab completes a view's name, and the up arrow brings back earlier queries.
.views lists the views, "describe <view>;" shows one's columns, and .quit or Ctrl-D leaves.`
const REMEMBERED = 1000

type Print = (query: string) => Promise<void>

/** Answers queries from stdin until it ends. With `single`, the output has room for one answer only. */
export async function prompt(session: Session, print: Print, single: boolean): Promise<number> {
  const interactive = process.stdin.isTTY && !single
  if (interactive) return converse(session, print)
  const { complete, rest } = splitQueries(await Bun.stdin.text().then(withoutDotCommands))
  const queries = rest ? [...complete, rest] : complete
  if (single && queries.length !== 1)
    throw usageError(`this output holds one answer, but ${queries.length} queries were given`, "give one query")
  for (const query of queries.length > 0 ? queries : ["from views"]) await print(query)
  return 0
}

const withoutDotCommands = (text: string) =>
  text.replace(/^\.(?:quit|exit)\s*$[\s\S]*/m, "").replace(/^\.(?:views|tables)[ \t]*$/gm, "from views;")

async function converse(session: Session, print: Print): Promise<number> {
  const views = await session.sql("from views").answer()
  err.write(`${answerAsText(views, true)}\n${HELP}\n`)
  const names = views.values().map(([name]) => `${name}`)
  const history = loadHistory()
  const lines = createInterface({
    input: process.stdin,
    output: process.stderr,
    history: [...history],
    historySize: REMEMBERED,
    completer: (line: string) => {
      const word = /[^\s,(]*$/.exec(line)![0]
      return [names.filter((name) => name.startsWith(word)), word]
    },
  })
  let [pending, busy, closed, code] = ["", false, false, 0]
  const ask = () => {
    if (closed) return
    lines.setPrompt(pending ? "...> " : "sql> ")
    lines.prompt()
  }
  lines.on("close", () => {
    closed = true
  })
  lines.on("SIGINT", () => {
    // Closing the session is what stops a query.
    if (busy) {
      code = INTERRUPTED
      lines.close()
      return void session.close()
    }
    pending = ""
    lines.write(null, { ctrl: true, name: "e" })
    lines.write(null, { ctrl: true, name: "u" })
    ask()
  })
  ask()
  for await (const line of lines) {
    if (!pending && /^(\.quit|\.exit|\\q|quit|exit);?$/.test(line.trim())) break
    if (!pending && /^(\.help|help);?$/.test(line.trim())) err.line(HELP)
    else {
      const { complete, rest } = splitQueries(pending ? `${pending}\n${line}` : withoutDotCommands(line))
      pending = rest
      busy = true
      for (const query of complete) {
        history.unshift(`${query.replaceAll("\n", " ")};`)
        saveHistory(history)
        await print(query).catch((thrown: unknown) => {
          if (!(thrown instanceof FurtherError)) throw thrown
          err.line(`error: ${printable(thrown.message)}`)
        })
      }
      busy = false
    }
    ask()
  }
  lines.close()
  return code
}

/** Outside the store, which looking must not change. */
function historyPath(): string {
  const { XDG_STATE_HOME = "" } = process.env
  return join(
    isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), ".local", "state"),
    "further",
    "sql-history",
  )
}

/** Newest first. */
function loadHistory(): string[] {
  try {
    return readFileSync(historyPath(), "utf8").split("\n").filter(Boolean).reverse()
  } catch {
    return []
  }
}

function saveHistory(history: readonly string[]): void {
  try {
    mkdirSync(dirname(historyPath()), { recursive: true, mode: 0o700 })
    writeFileSync(historyPath(), `${history.slice(0, REMEMBERED).reverse().join("\n")}\n`, { mode: 0o600 })
  } catch {
    // A home that cannot be written is no reason to end the prompt.
  }
}
