import { readFileSync } from "node:fs"

/** A file under /proc or /sys, which may be forbidden, gone, or unknown to this system. */
export function readOrNothing(path: string): string | undefined {
  try {
    return readFileSync(path, "latin1")
  } catch {
    return undefined
  }
}
