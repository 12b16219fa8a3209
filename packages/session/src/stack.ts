import { dirname, join } from "node:path"

const PACKAGES = join(import.meta.dir, "../..")
const OWN_SOURCE = /[\\/](packages|plugins|@further)[\\/][^\\/]+[\\/]src[\\/]/

function isOurs(frame: string): boolean {
  if (/node_modules[\\/](effect|@further)[\\/]/.test(frame) || /[( ](native|unknown|node:|bun:|internal:)/.test(frame))
    return true
  const at = frame.indexOf(dirname(PACKAGES))
  return at !== -1 && frame.slice(at + dirname(PACKAGES).length).search(OWN_SOURCE) === 0
}

/** The stack of something thrown, and of its causes, without Further's frames or the runtime's. */
export function usersFrames(thrown: unknown, depth = 0): string {
  if (!(thrown instanceof Error)) return ""
  const frames = `${thrown.stack}`.split("\n").filter((line) => /^\s+at .*:\d+/.test(line) && !isOurs(line))
  const { cause } = thrown
  const below =
    cause instanceof Error && depth < 5 ? [`caused by: ${cause.message}`, usersFrames(cause, depth + 1)] : []
  return [...frames.map((frame) => frame.trim()), ...below].filter(Boolean).join("\n")
}
