import { join } from "node:path"
import type { Workspace } from "../../../test/support/workspace.ts"
import type { Fingerprint } from "../src/internal.ts"

/** Lets a script in a workspace call `print(cells)`, and import its modules as a session does. */
export const PRELUDE = `import { fingerprints, importSource } from ${JSON.stringify(join(import.meta.dir, "../src/internal.ts"))}
const print = (cells, readOnly = false) => fingerprints(cells, { cacheDir: "cache", readOnly })
`

const PROBE = `${PRELUDE}
const { subjects } = await importSource(process.cwd() + "/index.ts")
const prints = print(subjects, process.argv.includes("--read-only"))
console.log(JSON.stringify({ prints, parsed: Object.keys(require.cache).some((file) => file.includes("oxc-parser")) }))
`

/** Runs Bun in a workspace, and parses what it prints. */
export async function bun<Printed>(workspace: Workspace, ...args: string[]): Promise<Printed> {
  const { code, stdout, stderr } = await workspace.spawn([process.execPath, ...args]).exit
  if (code !== 0) throw new Error(stderr)
  return JSON.parse(stdout)
}

/** Fingerprints the `subjects` of a workspace's index.ts, in a new process. */
export function probe(workspace: Workspace, ...flags: string[]): Promise<{ prints: Fingerprint[]; parsed: boolean }> {
  workspace.write({ "probe.ts": PROBE })
  return bun(workspace, "probe.ts", ...flags)
}
