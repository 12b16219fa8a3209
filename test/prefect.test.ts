import { afterAll, beforeAll, expect, test } from "bun:test"
import { readdirSync, readFileSync } from "node:fs"
import { DaskCluster, LAB, pluginsModule, ranIn, until } from "./dask-support.ts"
import { needs } from "./support/needs.ts"
import { Workspace } from "./support/workspace.ts"

const SLOW = 240_000

needs(["dask"], "--mode prefect with a real Prefect server", ({ dask: python }) => {
  let lab: Workspace
  let cluster: DaskCluster
  let server: ReturnType<Workspace["spawn"]>
  let env: Record<string, string>

  const ask = async (path: string, filter = {}) => {
    const request = { method: "POST", body: JSON.stringify(filter), headers: { "content-type": "application/json" } }
    return (await fetch(`${env.PREFECT_API_URL}/${path}/filter`, request)).json()
  }
  /** The last flow run, and its tasks once `ended` of them have reached a last state. */
  async function lastFlow(ended: number) {
    const [flow] = await ask("flow_runs", { sort: "START_TIME_DESC" })
    let tasks = []
    await until(async () => {
      await Bun.sleep(200)
      tasks = await ask("task_runs", { flow_runs: { id: { any_: [flow.id] } } })
      return tasks.filter(({ state_type }) => ["COMPLETED", "FAILED"].includes(state_type)).length >= ended
    }, "Prefect to record the tasks")
    return { flow, tasks }
  }

  beforeAll(async () => {
    lab = new Workspace({ "further.config.ts": LAB })
    const free = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } })
    const { port } = free
    free.stop()
    env = {
      PREFECT_HOME: lab.path("prefect"),
      PREFECT_API_URL: `http://127.0.0.1:${port}/api`,
      PREFECT_SERVER_ANALYTICS_ENABLED: "false",
      PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false",
      PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false",
      PREFECT_SERVER_UI_ENABLED: "false",
      DO_NOT_TRACK: "1",
    }
    server = lab.spawn([python, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", `${port}`], env)
    cluster = new DaskCluster(python, env)
    await cluster.start(["--resources", "gpu=1"])
    lab.write({ "plugins.ts": pluginsModule({ execDask: { python, scheduler: cluster.address } }) })
    const healthy = () =>
      fetch(`${env.PREFECT_API_URL}/health`).then(
        ({ ok }) => ok,
        () => false,
      )
    while (!(await healthy())) {
      if (server.child.exitCode !== null) throw new Error((await server.exit).stderr)
      await Bun.sleep(200)
    }
  }, SLOW)
  afterAll(async () => {
    await cluster.close()
    server.child.kill()
    await server.exit
    lab[Symbol.dispose]()
  }, SLOW)

  test(
    "Prefect shows the true topology, with names, tags and retries, and no opts",
    async () => {
      const args = ["run", "report", "seed.token=hunter2", "shaky.token=hunter2", "--mode", "prefect"]
      const { code, stderr } = await lab.start(args, env).exit
      expect([code, stderr]).toEqual([0, expect.not.stringContaining("warning")])
      const { flow, tasks } = await lastFlow(5)
      const nameOf = ({ id }) => tasks.find((task) => task.id === id).name
      const seen = tasks.map(({ name, tags, run_count, task_inputs, empirical_policy }) => [
        name,
        {
          after: task_inputs.upstream.map(nameOf).sort(),
          tags,
          attempts: run_count,
          retries: empirical_policy.retries,
        },
      ])
      const plain = { after: ["lab.seed"], tags: [], attempts: 1, retries: 0 }
      expect(Object.fromEntries(seen)).toEqual({
        "lab.seed": { ...plain, after: [] },
        "lab.trained n=1": { ...plain, tags: ["gpu"] },
        "lab.trained n=2": { ...plain, tags: ["gpu"] },
        "lab.shaky fails=1": { ...plain, attempts: 2, retries: 2 },
        "lab.report models=2": { ...plain, after: ["lab.shaky fails=1", "lab.trained n=1", "lab.trained n=2"] },
      })
      expect([flow.state_type, (await ask("flows")).map(({ name }) => name)]).toEqual(["COMPLETED", ["lab.report"]])
      expect(
        `${ranIn(lab.dir)
          .map(({ name }) => name)
          .sort()}`,
      ).toBe("seed,shaky1,shaky1,trained,trained")
    },
    SLOW,
  )

  test(
    "a cell that fails for good fails its task and the flow, and its message stays out of Prefect",
    async () => {
      const args = ["run", "report", "shaky.fails=9", "shaky.token=hunter2", "--mode", "prefect"]
      const { code, stderr } = await lab.start(args, env).exit
      expect([code, stderr]).toEqual([1, expect.stringContaining("RangeError: refused")])
      const { flow, tasks } = await lastFlow(1)
      expect(flow.state_type).toBe("FAILED")
      expect(tasks.find(({ name }) => name === "lab.shaky fails=9")).toMatchObject({
        state_type: "FAILED",
        run_count: 3,
      })

      const files = readdirSync(env.PREFECT_HOME!, { recursive: true, withFileTypes: true }).filter((one) =>
        one.isFile(),
      )
      const kept = files.map(({ parentPath, name }) => readFileSync(`${parentPath}/${name}`, "latin1")).join()
      expect([kept.includes("lab.shaky fails=9"), kept.includes("hunter2")]).toEqual([true, false])
      expect(cluster.logs()).not.toContain("hunter2")
    },
    SLOW,
  )

  test(
    "with the server down, the run warns and still gives its result",
    async () => {
      server.child.kill()
      await server.exit
      const { code, stdout, stderr } = await lab.start(["run", "total", "--mode", "prefect", "--json"], env).exit
      expect([code, stdout]).toEqual([0, expect.stringMatching(/"sum": ?10/)])
      expect(stderr).toContain("the Prefect flow failed, so its cells run on Dask alone")
    },
    SLOW,
  )
})
