import { afterAll, expect, test } from "bun:test"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { machineGauge } from "../src/warden/memory.ts"

const MIB = 2 ** 20
const top = mkdtempSync(join(tmpdir(), "further-gauge-"))
afterAll(() => rmSync(top, { recursive: true }))

/** The MiB that a run of this size may still take, on a machine of 16,000 MiB that shows these files. */
async function roomFor(used: number, available: number, files: Record<string, string | number> = {}): Promise<number> {
  const root = mkdtempSync(join(top, "root-"))
  const meminfo = `MemTotal: ${16_000 * 1024} kB\nMemFree: 1 kB\nMemAvailable: ${available * 1024} kB\nSwapFree: 102400 kB\n`
  for (const [path, text] of Object.entries({ "proc/meminfo": meminfo, ...files }))
    await Bun.write(join(root, path), `${typeof text === "number" ? text * MIB : text}\n`)
  return machineGauge(root)(used * MIB) / MIB
}

test("a run may take the machine's free memory and swap, less a reserve", async () => {
  expect(await roomFor(4000, 2000)).toBe(2000 + 100 - 1024)
  expect(await roomFor(4000, 500)).toBeLessThan(0)
})

test("a small run is not held to account for a machine that others have filled", async () => {
  expect(await roomFor(200, 0)).toBeGreaterThan(0)
})

test("the tightest control group above the process counts, but not its cached files", async () => {
  const files = {
    "proc/self/cgroup": "0::/job/step",
    "sys/fs/cgroup/job/step/memory.max": "max",
    "sys/fs/cgroup/job/memory.max": 1000,
    "sys/fs/cgroup/job/memory.current": 990,
    "sys/fs/cgroup/job/memory.stat": `anon 1\ninactive_file ${200 * MIB}\nactive_file ${100 * MIB}`,
  }
  expect(await roomFor(600, 9000, files)).toBe(1000 - 990 + 300 - 100)
})

test("a container's group of the first version is found at the top of the mount", async () => {
  const files = {
    "proc/self/cgroup": "5:pids:/other\n4:memory:/docker/abc\n0::/",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": 500,
    "sys/fs/cgroup/memory/memory.usage_in_bytes": 480,
    "sys/fs/cgroup/memory/memory.stat": `inactive_file ${9 * MIB}\ntotal_inactive_file ${10 * MIB}`,
  }
  expect(await roomFor(400, 9000, files)).toBe(500 - 480 + 10 - 50)
})
