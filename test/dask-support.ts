import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { bucketAt, dropSchema, emptyPrefix, makeBucket } from "./support/backend-servers.ts"
import { REPO } from "./support/workspace.ts"

/** Waits until something is so, for as long as Python may need to start on a busy machine. */
export async function until(holds: () => unknown, what: string): Promise<void> {
  const deadline = Date.now() + 150_000
  while (!(await holds())) {
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`)
    await Bun.sleep(50)
  }
}

/** A real scheduler and its workers on loopback, each started by Dask's own command. */
export class DaskCluster {
  address = ""
  private readonly dir = mkdtempSync(join(tmpdir(), "further-dask-test-"))
  private readonly children: Bun.Subprocess[] = []

  constructor(
    private readonly python: string,
    private readonly env: Record<string, string> = {},
  ) {}

  /** With a worker for each list of flags. */
  async start(...workers: string[][]): Promise<this> {
    const file = join(this.dir, "scheduler.json")
    this.spawn("scheduler", "--port", "0", "--scheduler-file", file)
    const read = () => readFileSync(file, "utf8").match(/tcp:[^"]+/)?.[0]
    await until(() => existsSync(file) && read(), "the scheduler")
    this.address = read()!
    await Promise.all(workers.map((flags) => this.addWorker(flags)))
    return this
  }

  get scheduler(): Bun.Subprocess {
    return this.children[0]!
  }

  /** Its cells see its name in `DASK_TEST_WORKER`. */
  async addWorker(flags: string[] = []): Promise<Bun.Subprocess> {
    const index = this.children.length
    const child = this.spawn("worker", this.address, "--no-nanny", "--nthreads", "1", ...flags)
    await until(() => this.log(index).includes("Registered to"), "a worker")
    return child
  }

  worker(name: string): Bun.Subprocess {
    return this.children[Number(name)]!
  }

  logs(): string {
    return this.children.map((_, index) => this.log(index)).join("\n")
  }

  async close(): Promise<void> {
    for (const child of this.children) child.kill("SIGKILL")
    await Promise.all(this.children.map(({ exited }) => exited))
    rmSync(this.dir, { recursive: true, force: true })
  }

  private log(index: number): string {
    return readFileSync(join(this.dir, `${index}.log`), "utf8")
  }

  private spawn(...args: string[]): Bun.Subprocess {
    const index = this.children.length
    const loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    const child = Bun.spawn([this.python, "-m", "dask", ...args, ...loopback], {
      cwd: this.dir,
      env: { ...process.env, ...this.env, DASK_TEST_WORKER: `${index}`, DASK_TEMPORARY_DIRECTORY: this.dir },
      stdout: "ignore",
      stderr: Bun.file(join(this.dir, `${index}.log`)),
    })
    this.children.push(child)
    return child
  }
}

/** A fresh store on PostgreSQL and S3, as a config's plugins. */
export async function sharedStore(at: { postgres: string; s3: string }) {
  const name = `test_${crypto.randomUUID().replaceAll("-", "")}`
  await makeBucket(at.s3)
  return {
    plugins: { storePg: { url: at.postgres, schema: name }, storeS3: { ...bucketAt(at.s3), prefix: name } },
    drop: () => Promise.all([dropSchema(at.postgres, name), emptyPrefix(at.s3, name)]),
  }
}

const MODULES: Record<string, string> = {
  storePg: "packages/store-pg",
  storeS3: "packages/store-s3",
  execDask: "plugins/exec-dask",
}

/** A module whose default export is `{ plugins }`, from each plugin's options. */
export function pluginsModule(plugins: Record<string, object>): string {
  const entries = Object.entries(plugins)
  return [
    ...entries.map(([name]) => `import { ${name} } from ${JSON.stringify(join(REPO, MODULES[name]!, "src/index.ts"))}`),
    `export default { plugins: [${entries.map(([name, options]) => `${name}(${JSON.stringify(options)})`)}] }`,
  ].join("\n")
}

export function isAlive(pid: number): boolean {
  const state = Bun.spawnSync(["ps", "-o", "stat=", "-p", `${pid}`]).stdout.toString()
  return /^\s*[^Z\s]/.test(state)
}

/** Cells that leave a line in `ran.txt` for each make: its name, its Dask worker, its process and that one's parent. */
export const LAB = `
import { appendFileSync, existsSync, readFileSync } from "node:fs"
import { cell, defineConfig, project, range, vary } from "@further/framework"
import { z } from "zod"
import more from "./plugins.ts"

const path = (name) => import.meta.dir + "/" + name
const note = (name) => appendFileSync(path("ran.txt"), [name, process.env.DASK_TEST_WORKER, process.pid, process.ppid] + "\\n")
const times = (name) => readFileSync(path("ran.txt"), "utf8").split("\\n").filter((line) => line.startsWith(name + ",")).length

const seed = cell({ name: "seed", opts: { token: z.string().default("") }, make: ({ opts }) => {
  note("seed")
  return { list: [1, opts.token.length] }
} })
const part = cell({ name: "part", specs: { n: z.number() }, requires: { seed }, make: async ({ specs, deps }) => {
  note("part" + specs.n)
  return { value: specs.n * (await deps.seed.get("list"))[0] }
} })
const total = cell({
  name: "total",
  specs: { to: z.number().default(4) },
  requires: { part },
  calls: ({ specs }) => ({ part: { n: vary(range(1, specs.to)) } }),
  make: async ({ deps }) => {
    note("total")
    while (existsSync(path("hold")) && times("total") === 1) await Bun.sleep(10)
    let sum = 0
    for (const one of deps.part) sum += await one.get("value")
    return { sum }
  },
})
const trained = cell({ name: "trained", tags: ["gpu"], specs: { n: z.number() }, requires: { seed }, make: () => {
  note("trained")
  return { ok: true }
} })
const shaky = cell({
  name: "shaky",
  specs: { fails: z.number().default(1) },
  opts: { token: z.string().default("") },
  retries: { times: 2, delay: 10 },
  requires: { seed },
  make: ({ specs, opts }) => {
    note("shaky" + specs.fails)
    if (times("shaky" + specs.fails) <= specs.fails) throw new RangeError("refused " + opts.token)
    return { ok: true }
  },
})
const report = cell({
  name: "report",
  specs: { models: z.number().default(2) },
  requires: { trained, shaky },
  calls: ({ specs }) => ({ trained: { n: vary(range(1, specs.models)) } }),
  make: ({ deps }) => ({ models: deps.trained.length }),
})
const stuck = cell({ name: "stuck", timeout: 200, make: () => {
  note("stuck")
  for (;;);
} })
const failing = (name, retries) => cell({ name, retries, make: () => {
  note(name)
  throw new Error("no luck")
} })
const hasty = failing("hasty", { times: 1, delay: "1s" })
const patient = failing("patient", { times: 1, delay: "10m" })
const doomed = cell({ name: "doomed", requires: { hasty, patient }, make: () => ({}) })
const cells = [hasty, patient, doomed, seed, part, total, trained, shaky, report, stuck]
export default defineConfig({ ...more, staticDagThreshold: 1, projects: [project({ name: "lab", cells })] })
`

/** The lines of `ran.txt`. */
export function ranIn(dir: string): { name: string; worker: string; pid: number; station: number }[] {
  const path = join(dir, "ran.txt")
  const lines = existsSync(path) ? readFileSync(path, "utf8").split("\n").slice(0, -1) : []
  return lines
    .map((line) => line.split(","))
    .map(([name, worker, pid, station]) => ({ name: name!, worker: worker!, pid: +pid!, station: +station! }))
}
