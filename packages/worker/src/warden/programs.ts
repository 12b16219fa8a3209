import { readdirSync } from "node:fs"
import { readOrNothing } from "./read-or-nothing.ts"

/** How to tell the programs that one worker started. */
export interface Trail {
  /** A variable that they inherit. */
  readonly mark: string
  readonly children: readonly number[]
}

interface Listed {
  readonly pid: number
  readonly parent: number
  readonly environment: string
}

/** A program that forks faster than it is found, or cannot die, is given up after this many walks or milliseconds. */
const MOST_TRIES = 500

/** Kills the programs of some workers, and their descendants, and waits until they are gone. */
export async function endPrograms(trails: readonly Trail[]): Promise<void> {
  const found = new Set<number>()
  const children = new Set(trails.flatMap((trail) => trail.children))
  const belongs = ({ pid, parent, environment }: Listed) =>
    children.has(pid) || found.has(parent) || trails.some(({ mark }) => environment.includes(`${mark}=`))
  // Each is stopped first, so that it can neither fork nor orphan its children before the next walk.
  for (let tries = 0, before = -1; found.size > before && tries < MOST_TRIES; tries++) {
    before = found.size
    for (const one of listProcesses())
      if (!found.has(one.pid) && belongs(one) && signal(one.pid, "SIGSTOP")) found.add(one.pid)
  }
  for (const pid of found) signal(pid, "SIGKILL")
  for (let tries = 0; tries < MOST_TRIES && found.values().some(isDying); tries++) await Bun.sleep(1)
}

function signal(pid: number, name: NodeJS.Signals): boolean {
  try {
    return process.kill(pid, name)
  } catch {
    return false
  }
}

function isDying(pid: number): boolean {
  const state = statusOf(pid)?.[0]
  return state !== undefined && state !== "Z"
}

/** A process's state, its parent, and more. They follow its name, which may hold anything. */
function statusOf(pid: number): string[] | undefined {
  const stat = readOrNothing(`/proc/${pid}/stat`)
  return stat?.slice(stat.lastIndexOf(")") + 2).split(" ", 2)
}

function listProcesses(): Listed[] {
  if (process.platform === "linux")
    return readdirSync("/proc")
      .map(Number)
      .filter((pid) => pid > 0)
      .map((pid) => ({
        pid,
        parent: Number(statusOf(pid)?.[1]),
        environment: readOrNothing(`/proc/${pid}/environ`) ?? "",
      }))
  if (process.platform !== "darwin") return []
  const table = Bun.spawnSync(["/bin/ps", "-axEww", "-o", "pid=,ppid=,command="]).stdout.toString()
  return Array.from(table.matchAll(/^ *(\d+) +(\d+) (.*)$/gm), ([, pid, parent, environment]) => ({
    pid: Number(pid),
    parent: Number(parent),
    environment: environment!,
  }))
}
