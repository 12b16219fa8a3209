import { describe, expect, setDefaultTimeout, test } from "bun:test"
import { existsSync, readFileSync } from "node:fs"
import { isRunning, rigOf, unruly } from "./support/unruly.ts"
import { until, type Workspace } from "./support/workspace.ts"

setDefaultTimeout(60_000)

// Each script adds two pids to a file: its own, and that of a program which it starts.
const more = `
const script = (end) => ["sh", "-c", "sleep 600 >/dev/null 2>&1 & echo $$ $! >>pids; " + end]
const startAll = (cwd) => {
  Bun.spawn(script("wait"), { cwd })
  Bun.spawn({ cmd: script("wait"), cwd, detached: true })
  Bun.spawnSync(script("exit"), { cwd, env: { PATH: process.env.PATH } })
  Bun.spawn(["env", "-i", ...script("wait")], { cwd })
  require("node:child_process").spawn("sh", script("exit").slice(1), { cwd, detached: true, stdio: "ignore" })
  Bun.$\`\${script("wait")}\`.cwd(cwd).nothrow().run()
}
const started = async (dir) => {
  startAll(dir)
  while ((await Bun.file(dir + "/pids").text()).split("\\n").length <= 6) await Bun.sleep(2)
  // A program that has cleared its environment is found by a look that comes five times a second.
  await Bun.sleep(400)
}
const finish = async (dir, end) => {
  await started(dir)
  require("node:fs").appendFileSync(dir + "/pids", process.pid + "\\n")
  return end()
}
ACTS.leave = ({ dir }) => finish(dir, () => {})
ACTS.leaveAndSpin = ({ dir }) => finish(dir, ACTS.spin)
ACTS.leaveAndExit = ({ dir }) => finish(dir, ACTS.exit)
ACTS.waitFor = ({ dir }) => Bun.spawnSync(script("wait"), { cwd: dir })`

/** Those of the programs and of the worker, which are killed at the end of a test if they are still there. */
function pidsIn(workspace: Workspace) {
  const path = workspace.path("pids")
  const all = () => (existsSync(path) ? (readFileSync(path, "utf8").match(/\d+/g) ?? []) : []).map(Number)
  const running = () => all().filter((pid) => pid !== process.pid && isRunning(pid))
  return {
    all,
    running,
    [Symbol.dispose]() {
      for (const pid of running()) process.kill(pid, "SIGKILL")
    },
  }
}

describe.each(["threads", "processes"])("on %s, no program that a cell started outlives", (mode) => {
  test.each(["SIGINT", "SIGKILL"] as const)("a run that gets %s while the cell spins", async (signal) => {
    using workspace = unruly({ more })
    using pids = pidsIn(workspace)
    const { child } = workspace.start(["run", "p.step", "act=leaveAndSpin", "--mode", mode])
    await until(() => pids.all().length === 13, "the cell's programs")
    expect(pids.running().length).toBeGreaterThanOrEqual(11)
    child.kill(signal)
    await until(() => pids.running().length === 0, "them to end")
  })

  test("a run that succeeds, and the caller's own programs are spared", async () => {
    using workspace = unruly({ more })
    using pids = pidsIn(workspace)
    await using own = Bun.spawn(["sleep", "600"])
    await using rig = await rigOf(workspace, { mode })
    await rig.call("p.step", { specs: { act: "leave" } })
    expect(pids.running().length).toBeGreaterThanOrEqual(10)
    await rig.session.close()
    expect([pids.running(), isRunning(own.pid)]).toEqual([[], true])
  })

  test.each([
    ["step", "leaveAndExit", 13],
    ["timed", "waitFor", 2],
  ])("a worker that is replaced: %s with %s", async (name, act, count) => {
    using workspace = unruly({ more })
    using pids = pidsIn(workspace)
    await using rig = await rigOf(workspace, { mode })
    expect((await rig.run(`p.${name}`, { specs: { act } })).failed).toBe(1)
    expect(pids.all()).toHaveLength(count)
    await until(() => pids.running().length === 0, "them to end")
  })
})
