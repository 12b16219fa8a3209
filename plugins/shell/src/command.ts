import { FurtherError } from "@further/params"

/** What `sh` takes between `${` and `}`. An array is a word for each item, and another `sh` is part of the command. */
export type Word = string | number | bigint | boolean | Date | ShellCommand | readonly Word[]

/** Shell text, and the values that it refers to. Made by `sh`. */
export interface ShellCommand {
  readonly kind: "command"
  readonly parts: readonly string[]
  readonly words: readonly Word[]
}

/** Builds a command. Each value reaches it as one word, whatever it holds, and is never read as shell text. */
export function sh(parts: TemplateStringsArray, ...words: readonly Word[]): ShellCommand {
  if (parts?.raw === undefined) {
    throw new FurtherError("usage", { message: "sh was called as a function", hint: "use it as a tag: sh`ls`" })
  }
  // Backslashes are the shell's, except the two that a template needs for itself.
  const text = parts.raw.map((part) => part.replace(/\\(\\|`|\$\{)/g, (all, kept) => (kept === "\\" ? all : kept)))
  return { kind: "command", parts: text, words }
}

export function verbatim(text: string): ShellCommand {
  return { kind: "command", parts: [text], words: [] }
}

export function isCommand(value: unknown): value is ShellCommand {
  return (value as ShellCommand | undefined)?.kind === "command"
}

/** The text of a value that can be one word. */
export function wordOf(value: unknown): string | undefined {
  if (value instanceof Date) return value.toISOString()
  const text = ["string", "number", "bigint", "boolean"].includes(typeof value) ? String(value) : undefined
  return text?.includes("\0") ? undefined : text
}
