import { afterAll, beforeAll, expect, onTestFinished, test } from "bun:test"
import { rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { execDask } from "@further/framework/exec-dask"
import { executorSuite } from "@further/framework/testing"
import { DaskCluster, isAlive, LAB, pluginsModule, ranIn, sharedStore, until } from "./dask-support.ts"
import { needs } from "./support/needs.ts"
import { Workspace } from "./support/workspace.ts"

const SLOW = 180_000
const labWith = (plugins) => new Workspace({ "further.config.ts": LAB, "plugins.ts": pluginsModule(plugins) })
const survivors = ({ dir }: Workspace) => ranIn(dir).flatMap(({ pid, station }) => [pid, station].filter(isAlive))
const reached = ({ dir }: Workspace, cell: string) => until(() => ranIn(dir).some(({ name }) => name === cell), cell)

test("execDask refuses options that it cannot use", () => {
  expect(() => execDask({ sheduler: "x" } as never)).toThrow('did you mean "scheduler"')
  expect(() => execDask({ workers: 0 })).toThrow("1 or more")
  expect(() => execDask({ scheduler: "" })).toThrow("`scheduler`")
  expect(() => execDask({ scheduler: "tcp://127.0.0.1:1", threads: 2 })).toThrow("for a local cluster")
})

test(
  "a Python that is not there is an error that names the option",
  async () => {
    using lab = labWith({ execDask: { python: "./no/python" } })
    const { code, stderr } = await lab.further("run", "seed", "--mode", "cluster")
    expect(code).not.toBe(0)
    expect(stderr).toMatch(/cannot start \.\/no\/python.*\n.*`python`/)
  },
  SLOW,
)

needs(["dask"], "a local Dask cluster", ({ dask: python }) => {
  test(
    "a Python without Dask is an error that says what to install",
    async () => {
      using lab = labWith({ execDask: { python: "bare/bin/python" } })
      await lab.spawn([python, "-m", "venv", "--without-pip", "bare"]).exit
      const { code, stderr } = await lab.further("run", "seed", "--mode", "cluster")
      expect(code).not.toBe(0)
      expect(stderr).toContain("pip install dask distributed")
    },
    SLOW,
  )

  test(
    "without Prefect, prefect mode warns and runs on the embedded store, and no process is left",
    async () => {
      using lab = labWith({ execDask: { python, workers: 1 } })
      // Python's own way to say that a package is absent.
      lab.write({ "site/sitecustomize.py": 'import sys\nsys.modules["prefect"] = None\n', hold: "" })
      const env = { PYTHONPATH: lab.path("site") }
      const { child, exit } = lab.start(["run", "total", "--mode", "prefect", "--json"], env)
      await reached(lab, "total")
      const family = descendantsOf(child.pid)
      expect(family.length).toBeGreaterThanOrEqual(4)
      rmSync(lab.path("hold"))
      const { code, stdout, stderr } = await exit
      expect(stderr).toMatch(/Prefect is not installed .* runs as cluster-dag/)
      expect([code, stdout]).toEqual([0, expect.stringMatching(/"sum": ?10/)])
      expect(family.filter(isAlive)).toEqual([])
    },
    SLOW,
  )
})

function descendantsOf(parent: number): number[] {
  const children = `${Bun.spawnSync(["pgrep", "-P", `${parent}`]).stdout}`.match(/\d+/g)?.map(Number) ?? []
  return [...children, ...children.flatMap(descendantsOf)]
}

needs(["dask", "postgres", "s3"], "a Dask cluster of two workers, with PostgreSQL and S3", (at) => {
  let cluster: DaskCluster
  const dask = () => ({ python: at.dask, scheduler: cluster.address })
  beforeAll(async () => {
    cluster = new DaskCluster(at.dask)
    await cluster.start([], [])
  }, SLOW)
  afterAll(() => cluster.close())

  async function sharedLab(): Promise<Workspace> {
    const { plugins, drop } = await sharedStore(at)
    onTestFinished(drop, SLOW)
    return labWith({ ...plugins, execDask: dask() })
  }

  for (const mode of ["cluster", "cluster-dag"]) {
    executorSuite(mode, async (dir) => {
      const { plugins, drop } = await sharedStore(at)
      writeFileSync(join(dir, "plugins.ts"), pluginsModule({ ...plugins, execDask: dask() }))
      return { mode, extend: join(dir, "plugins.ts"), close: drop }
    })

    test(
      `${mode}: a run survives kill -9 of a worker, and makes nothing finished again`,
      async () => {
        using lab = await sharedLab()
        lab.write({ hold: "" })
        const { exit } = lab.start(["run", "total", "to=8", "--mode", mode, "--json"])
        await reached(lab, "total")
        cluster.worker(ranIn(lab.dir).at(-1)!.worker).kill("SIGKILL")
        const [{ code, stdout }] = await Promise.all([exit, cluster.addWorker()])
        expect([code, stdout]).toEqual([0, expect.stringMatching(/"sum": ?36/)])
        const names = ranIn(lab.dir).map(({ name }) => name)
        expect([names.length, names.slice(-2)]).toEqual([11, ["total", "total"]])
        await until(() => survivors(lab).length === 0, "the dead worker's processes to end")
      },
      SLOW,
    )

    test(
      `${mode}: a tagged cell waits for a worker with that resource, and a failed make is retried`,
      async () => {
        using lab = await sharedLab()
        const { exit } = lab.start(["run", "report", "models=5", "--mode", mode])
        await reached(lab, "shaky1")
        const gpu = await cluster.addWorker(["--resources", "gpu=1"])
        const { code, stderr } = await exit
        gpu.kill()
        await gpu.exited
        expect([code, stderr]).toEqual([0, expect.stringContaining("no worker with the resources gpu")])
        const ran = Object.groupBy(ranIn(lab.dir), ({ name }) => name)
        expect(ran.trained!.map(({ worker }) => cluster.worker(worker).pid)).toEqual(Array(5).fill(gpu.pid))
        expect(new Set(ran.trained!.map(({ pid }) => pid)).size).toBe(1)
        expect(ran.shaky1).toHaveLength(2)
        expect(survivors(lab)).toEqual([])
      },
      SLOW,
    )
  }

  test(
    "a failure ends a chapter that still waits for a worker",
    async () => {
      using lab = await sharedLab()
      const { code, stderr } = await lab.further("run", "report", "shaky.fails=9", "--mode", "cluster-dag")
      expect([code, stderr]).toEqual([1, expect.stringContaining("RangeError: refused")])
      expect(ranIn(lab.dir).map(({ name }) => name)).toEqual(["seed", "shaky9", "shaky9", "shaky9"])
    },
    SLOW,
  )

  test(
    "a run that has failed does not wait for a retry that is far off",
    async () => {
      using lab = await sharedLab()
      const { code, stderr } = await lab.further("run", "doomed", "--mode", "cluster-dag")
      expect([code, stderr]).toEqual([1, expect.stringContaining("no luck")])
      expect(
        ranIn(lab.dir)
          .map(({ name }) => name)
          .sort(),
      ).toEqual(["hasty", "hasty", "patient"])
    },
    SLOW,
  )

  test(
    "Ctrl-C ends a chapter, keeps what has finished and leaves no process",
    async () => {
      using lab = await sharedLab()
      lab.write({ hold: "" })
      const { child, exit } = lab.start(["run", "total", "--mode", "cluster-dag"])
      await reached(lab, "total")
      child.kill("SIGINT")
      expect([(await exit).code, survivors(lab)]).toEqual([130, []])
      expect(await lab.json("run", "total")).toMatchObject({ computed: 1 })
    },
    SLOW,
  )

  test(
    "a make that blocks its thread is ended by its timeout",
    async () => {
      using lab = await sharedLab()
      const { code, stderr } = await lab.further("run", "stuck", "--mode", "cluster")
      expect([code, stderr, survivors(lab)]).toEqual([1, expect.stringContaining("timed out after 200ms"), []])
    },
    SLOW,
  )

  test(
    "a worker with another store is an error before any make, which names the fix",
    async () => {
      using lab = await sharedLab()
      const shared = await Bun.file(lab.path("plugins.ts")).text()
      lab.write({ "plugins.ts": shared.replace("plugins: [", "plugins: process.env.DASK_TEST_WORKER ? [] : [") })
      const { code, stderr } = await lab.further("run", "total", "--mode", "cluster-dag")
      expect(code).not.toBe(0)
      expect(stderr).toMatch(/cannot reach this run's catalog.*\n.*name one shared store/)
      expect(ranIn(lab.dir)).toEqual([])
    },
    SLOW,
  )

  test(
    "when Dask logs a task that failed, the opts are not in it",
    async () => {
      using lab = await sharedLab()
      const dying = `if (process.env.DASK_TEST_WORKER && opts.token) process.kill(process.ppid, "SIGKILL"); await Bun.sleep(9999)`
      lab.write({
        "further.config.ts": LAB.replace(
          /make: (\(\{ opts \}\) => \{\n {2}note\("seed"\))/,
          `make: async $1; ${dying}`,
        ),
      })
      const { code, stderr } = await lab.further("run", "seed", "token=hunter2", "--mode", "cluster")
      expect([code, stderr]).toEqual([1, expect.stringContaining("Bun died 3 times")])
      expect(cluster.logs()).toContain("Compute Failed")
      expect(cluster.logs()).not.toContain("hunter2")
      await until(() => survivors(lab).length === 0, "the orphans to end")
    },
    SLOW,
  )

  test(
    "the Bun workers of a caller that is killed end too",
    async () => {
      using lab = await sharedLab()
      lab.write({ hold: "" })
      const { child, exit } = lab.start(["run", "total", "--mode", "cluster-dag"])
      await reached(lab, "total")
      const family = descendantsOf(child.pid)
      expect([family.length > 0, survivors(lab).length > 0]).toEqual([true, true])
      for (const pid of [child.pid, ...family]) process.kill(pid, "SIGKILL")
      await exit
      await until(() => survivors(lab).length === 0, "the workers to end")
    },
    SLOW,
  )

  test(
    "a worker that is told to stop in mid-run ends, with its Bun processes",
    async () => {
      using lab = await sharedLab()
      lab.write({ hold: "" })
      const { exit } = lab.start(["run", "total", "--mode", "cluster"])
      await reached(lab, "total")
      const worker = cluster.worker(ranIn(lab.dir).at(-1)!.worker)
      worker.kill("SIGTERM")
      await worker.exited
      expect((await exit).code).toBe(0)
      await until(() => survivors(lab).length === 0, "its processes to end")
    },
    SLOW,
  )

  test(
    "a run fails, and does not hang, when the scheduler goes",
    async () => {
      using lab = await sharedLab()
      lab.write({ hold: "" })
      const { exit } = lab.start(["run", "total", "--mode", "cluster"])
      await reached(lab, "total")
      cluster.scheduler.kill("SIGKILL")
      const { code, stderr } = await exit
      expect([code, stderr]).toEqual([1, expect.stringContaining("connection to the Dask scheduler was lost")])
    },
    SLOW,
  )
})
