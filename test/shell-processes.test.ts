import { describe, expect, test } from "bun:test"
import { existsSync, readFileSync } from "node:fs"
import { BIN, until, Workspace } from "./support/workspace.ts"

/** One child in the command's process group, one in a group of its own, and one in a session of its own. */
const CHILDREN = `
  trap "" TERM INT
  env -i sleep 300 & pids=$!
  set -m; sleep 300 & pids="$pids $!"; set +m
  if command -v setsid; then setsid sleep 300 & pids="$pids $!"; fi
  echo $$ $pids > "$PIDS.new"; mv "$PIDS.new" "$PIDS"`

function projectOf(command: string, options = "") {
  return new Workspace({
    "further.config.ts": `
      import { defineConfig, project } from "@further/framework"
      import { shellCell } from "@further/framework/shell"
      const top = shellCell({ name: "top", env: { PIDS: import.meta.dir + "/pids" }, command: ${JSON.stringify(command)}, ${options} })
      export default defineConfig({ projects: [project({ name: "p", cells: [top] })] })`,
  })
}

function living(folder: Workspace): string[] {
  const pids = readFileSync(folder.path("pids"), "utf8").trim().replaceAll(" ", ",")
  const states = Bun.spawnSync(["ps", "-o", "stat=", "-p", pids]).stdout.toString()
  return states.split(/\s+/).filter((state) => /^[^Z]/.test(state))
}

describe.each(["inline", "threads", "processes"])("in the mode %s, nothing that a command started outlives", (mode) => {
  const args = ["run", "top", "--mode", mode]

  test("the command", async () => {
    using folder = projectOf(CHILDREN)
    expect(await folder.further(...args)).toMatchObject({ code: 0 })
    expect(living(folder)).toEqual([])
  }, 60_000)

  test("a timeout", async () => {
    using folder = projectOf(`${CHILDREN}; wait`, 'timeout: "3s"')
    expect(await folder.further(...args)).toMatchObject({ code: 1, stderr: expect.stringMatching(/timed? ?out/) })
    await until(() => living(folder).length === 0, "the children to end")
  }, 60_000)

  test.each(["SIGINT", "SIGKILL"] as const)(
    "a run that gets %s",
    async (signal) => {
      using folder = projectOf(`${CHILDREN}; wait`)
      const { child, exit } = folder.start(args)
      await until(() => existsSync(folder.path("pids")), "the command to start")
      expect(living(folder).length).toBeGreaterThanOrEqual(3)
      child.kill(signal)
      await exit
      await until(() => living(folder).length === 0, "the children to end")
    },
    60_000,
  )
})

test("a large stdout goes to disk, and not through memory", async () => {
  const bytes = 400_000_000
  using folder = projectOf(`head -c ${bytes} /dev/zero`)
  // A child's peak starts at its parent's size, so it is measured from a small process and not from this one.
  const measure = `console.log(Bun.spawnSync(${JSON.stringify([process.execPath, BIN, "run", "top"])}).resourceUsage.maxRSS)`
  const { stdout: peak } = await folder.spawn([process.execPath, "-e", measure]).exit
  const blobs = [...new Bun.Glob(".further/blobs/**").scanSync({ cwd: folder.dir, dot: true, absolute: true })]
  expect(blobs.length).toBe(1)
  expect(Number(peak)).toBeWithin(10_000_000, bytes * 0.75)
}, 120_000)
