import { totalmem } from "node:os"
import { dirname, join } from "node:path"
import { readOrNothing } from "./read-or-nothing.ts"

/** Why a worker was ended, in bytes. */
export interface Shortage {
  /** By the caller and all of its workers. */
  readonly used: number
  /** Undefined when it was the machine that ran short. */
  readonly limit: number | undefined
}

/** Memory that we share with others: the machine's, or a control group's. */
interface Supply {
  readonly size: number
  free(used: number): number
}

/** A tenth of each supply is kept free, up to this much, since workers take a moment to stop. */
const LARGEST_RESERVE = 2 ** 30

/** How each version of control groups names things. Cached files count as used, but are given up on demand. */
const GROUPS = [
  { line: /^0::(.*)$/m, mount: "", limit: "memory.max", usage: "memory.current", cached: "(?:in)?active_file" },
  {
    line: /^\d+:(?:\w+,)*memory(?:,\w+)*:(.*)$/m,
    mount: "memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    cached: "total_(?:in)?active_file",
  },
]

/** The bytes that a process holds, less the files that it maps where the system tells them apart. */
export function memoryOf(pid: number): number {
  if (process.platform === "linux") return 1024 * sumOf(`/proc/${pid}/status`, "RssAnon:|RssShmem:|VmSwap:")
  if (pid === process.pid) return process.memoryUsage.rss()
  if (process.platform === "win32") return 0
  return 1024 * Number(Bun.spawnSync(["/bin/ps", "-o", "rss=", "-p", `${pid}`]).stdout.toString())
}

/**
 * Gives a function from the bytes that the run uses to how many more it may take, which is negative when workers should
 * go. `root` is the folder that holds `proc` and `sys`.
 */
export function machineGauge(root = "/"): (used: number) => number {
  const supplies = [machineSupply(root), ...groupSupplies(root)]
  return (used) =>
    Math.min(
      ...supplies.map(({ size, free }) => {
        const reserve = Math.min(size / 10, LARGEST_RESERVE)
        // A run that uses less than the reserve is not the cause, and ending its workers would not help.
        return Math.max(free(used) - reserve, reserve - used)
      }),
    )
}

function machineSupply(root: string): Supply {
  const path = join(root, "proc/meminfo")
  const size = 1024 * sumOf(path, "MemTotal:")
  if (size > 0) return { size, free: () => 1024 * sumOf(path, "MemAvailable:|SwapFree:") }
  return { size: totalmem(), free: (used) => totalmem() - used }
}

/** Our own group and each above it may have a limit. In a container, the top folder is the container's. */
function* groupSupplies(root: string): Generator<Supply> {
  const membership = readOrNothing(join(root, "proc/self/cgroup")) ?? ""
  for (const { line, mount, limit, usage, cached } of GROUPS) {
    for (let group = line.exec(membership)?.[1]; group; group = group === dirname(group) ? "" : dirname(group)) {
      const folder = join(root, "sys/fs/cgroup", mount, group)
      const size = Number(readOrNothing(join(folder, limit)))
      const free = () =>
        size - Number(readOrNothing(join(folder, usage)) ?? 0) + sumOf(join(folder, "memory.stat"), cached)
      if (size < Number.MAX_SAFE_INTEGER) yield { size, free }
    }
  }
}

/** Adds up the lines of a file that start with one of these names. */
function sumOf(path: string, names: string): number {
  const lines = (readOrNothing(path) ?? "").matchAll(new RegExp(`^(?:${names})\\s+(\\d+)`, "gm"))
  return lines.reduce((sum, [, amount]) => sum + Number(amount), 0)
}
