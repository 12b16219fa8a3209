import { constants } from "node:os"
import { join } from "node:path"
import type { Problem } from "@further/params"

/** A command that is ready to start, here or in a container. */
export interface Launch {
  /** The folder that `layoutOf` describes. */
  readonly root: string
  readonly env: Readonly<Record<string, string>>
  readonly wrapper: readonly string[]
  readonly signal: AbortSignal
}

export interface Ending {
  readonly problem?: Problem
}

/** Only `work` is the command's own, so no name that it uses can clash with ours. */
export function layoutOf(root: string): Record<"work" | "temp" | "script" | "stdout" | "stderr", string> {
  return {
    work: join(root, "work"),
    temp: join(root, "tmp"),
    script: join(root, "command"),
    stdout: join(root, "stdout.txt"),
    stderr: join(root, "stderr.txt"),
  }
}

/** The script as seen from the working folder. The shell's messages name it, and must be alike on every run. */
export const SCRIPT = "../command"

const HINTS: Readonly<Record<number, string>> = {
  126: "make the file executable, or name its interpreter",
  127: "install the program or put it on PATH; a file of the project must be listed in `files`",
  137: "it may have run out of memory",
  141: "a stage of a pipe stopped reading early, as head does; write the stage before it to a file",
}

export function endingOf(code: number, hints: Readonly<Record<number, string>> = {}): Ending {
  if (code === 0) return {}
  const signal = Object.entries(constants.signals).find(([, number]) => number === code - 128)?.[0]
  const message = `the command failed with exit code ${code}${signal ? ` (${signal})` : ""}`
  return { problem: { message, hint: hints[code] ?? HINTS[code] } }
}
