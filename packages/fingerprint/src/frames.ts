import { isAbsolute } from "node:path"
import { isFurthers } from "./ownership.ts"

/** A place in a user's code that was on the stack when a cell was defined. */
export interface Frame {
  readonly file: string
  readonly line: number
  readonly column: number
  /** The built-in function, such as `map`, that stands between this frame and the one it led to. */
  readonly through: string | undefined
  /** The frame was waiting for a promise, and may not have made the call. */
  readonly awaited: boolean
}

const NAMED = /^\s*at (async )?(?:(?![/\\]|[A-Za-z]:\\)(.*?) \((.*?)(?::(\d+))?(?::(\d+))?\))$/
const UNNAMED = /^\s*at (async )?()(.*?)(?::(\d+))?(?::(\d+))?$/

/** The frames outside Further's own packages, innermost first. */
export function userFrames(stack: string): Frame[] {
  const frames: Frame[] = []
  let through: string | undefined
  for (const text of stack.split("\n")) {
    const [, awaited, name, file, line = 1, column = 1] = NAMED.exec(text) ?? UNNAMED.exec(text) ?? []
    if (file === undefined) continue
    if (!isAbsolute(file)) through = name
    else if (!isFurthers(file)) {
      frames.push({ file, line: Number(line), column: Number(column), through, awaited: awaited !== undefined })
      through = undefined
    }
  }
  return frames
}
