import { FurtherError } from "@further/params"
import { isCommand, type ShellCommand, wordOf } from "./command.ts"

const STRICT = "set -eu -o pipefail; shopt -s inherit_errexit 2>/dev/null || :"

const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`

/** The file that the shell runs. Values are assigned to variables, so no place in the text can turn one into code. */
export function scriptOf(command: ShellCommand, programs: readonly string[]): string {
  const assignments: string[] = []
  let text = ""
  const write = (word: unknown): void => {
    if (isCommand(word)) {
      for (const [index, part] of word.parts.entries()) {
        if (index > 0) write(word.words[index - 1])
        text += part
      }
    } else if (Array.isArray(word)) {
      for (const [index, item] of word.entries()) {
        if (index > 0) text += " "
        write(item)
      }
    } else {
      const name = `_further_${assignments.length}`
      assignments.push(`${name}=${quoted(checked(word, quoting.at(text)))}`)
      // This form is one word both inside double quotes and outside them.
      text += `\${${name}+"$${name}"}`
    }
  }
  const quoting = new Quoting()
  write(command)
  const checks = programs.map((program) => {
    const absent = quoted(`the program ${program}, which this cell needs, was not found`)
    return `command -v -- ${quoted(program)} >/dev/null || { printf '%s\\n' ${absent} >&2; exit 127; }`
  })
  // On one line, so that the shell's line numbers are those of the command.
  return `${[STRICT, ...checks, ...assignments].join("; ")}; ${text}\n`
}

function checked(value: unknown, place: Place): string {
  const word = wordOf(value)
  const refuse = (message: string, hint: string) => new FurtherError("cell", { message, hint })
  if (word === undefined) {
    const what = typeof value === "string" ? "text with a NUL" : value === null ? "null" : typeof value
    throw refuse(`a value in sh\`…\` (${what}) cannot be a word`, "give text or a number, or pass it under `inputs`")
  }
  if (place === "literal") {
    const hint = "leave the quotes out, or use double ones; for awk, write -v name=value"
    throw refuse("a value in sh`…` is inside single quotes or a quoted here-document, which would hide it", hint)
  }
  // Bash evaluates the text of a variable there, subscripts and the commands within them included.
  if (place === "arithmetic" && !/^-?\d+$/.test(word))
    throw refuse("a value in sh`…` is inside (( )), and is not a whole number", "compute it in TypeScript")
  return word
}

type Place = "literal" | "arithmetic" | "ordinary"

const HERE_DOCUMENT = /<<-?[ \t]*(['"\\]?)(\w+)['"]?/y

/** Follows the quotes of a growing command, only to refuse a value in a place where it would not work. */
class Quoting {
  private readonly open: string[] = []
  private document: { end: string; literal: boolean; started: boolean } | undefined
  private index = 0

  at(text: string): Place {
    while (this.index < text.length) this.step(text)
    if (this.document?.started) return this.document.literal ? "literal" : "ordinary"
    const inside = this.open.at(-1)
    if (inside === "'") return "literal"
    return this.open.findLast((opener) => opener !== "(" && opener !== '"') === "((" ? "arithmetic" : "ordinary"
  }

  private step(text: string): void {
    const { open, document } = this
    const start = this.index++
    const [char, inside] = [text[start]!, open.at(-1)]
    const take = (token: string) => {
      const found = text.startsWith(token, start)
      if (found) this.index = start + token.length
      return found
    }
    if (document?.started) {
      const line = char === "\n" && text.slice(text.lastIndexOf("\n", start - 1) + 1, start)
      if (line !== false && line.trim() === document.end) this.document = undefined
    } else if (inside === "'" || inside === "#") {
      if (char === (inside === "#" ? "\n" : "'")) open.pop()
    } else if (char === "\\") this.index++
    else if (take("$((")) open.push("((")
    else if (take("$(")) open.push("$(")
    else if (inside === '"') {
      if (char === '"') open.pop()
    } else if (char === '"' || char === "'") open.push(char)
    else if (inside !== "((" && take("((")) open.push("((")
    else if (char === "(") open.push("(")
    else if (inside === "((" ? take("))") : char === ")") open.pop()
    else if (char === "#" && /^\s?$/.test(text[start - 1] ?? "")) open.push("#")
    else if (char === "\n" && document) document.started = true
    else if (char === "<" && inside !== "((" && !take("<<<")) {
      HERE_DOCUMENT.lastIndex = start
      const [whole, quote, end] = HERE_DOCUMENT.exec(text) ?? []
      if (whole && take(whole)) this.document = { end: end!, literal: quote !== "", started: false }
    }
  }
}
