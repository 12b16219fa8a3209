import { expect, setDefaultTimeout, test } from "bun:test"
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs"
import { join } from "node:path"
import { tableFromIPC } from "apache-arrow"
import { needs } from "./support/needs.ts"
import { BIN, REPO, until, Workspace } from "./support/workspace.ts"

setDefaultTimeout(120_000)

const CONFIG = `
import { existsSync } from "node:fs"
import { cell, defineConfig, project, sqlCell, table } from "@further/framework"
import { tableFromIPC } from "apache-arrow"
import { z } from "zod"

const fit = cell({
  name: "fit",
  specs: { k: z.number().int() },
  make: async ({ specs: { k } }) => {
    while (k === 99 && !existsSync("go")) await Bun.sleep(5)
    return { error: 1 / k, rows: table([{ k, note: "=k" }]) }
  },
})
const theirs = cell({ name: "theirs", make: async () => ({ rows: tableFromIPC(await Bun.file("theirs.arrow").bytes()) }) })
const copy = sqlCell({ name: "copy", requires: { theirs }, sql: "from theirs.rows" })
export default defineConfig({ projects: [project({ name: "p", cells: [fit, theirs, copy] })] })
`

async function withHistory(): Promise<Workspace> {
  const workspace = new Workspace({ "further.config.ts": CONFIG })
  await workspace.json("run", "p.fit", "--vary", "k=1,2")
  return workspace
}

test("further sql prints a table, JSON, CSV and Arrow", async () => {
  using workspace = await withHistory()
  const query = "select k, error from p.fit order by error"
  expect((await workspace.further("sql", query)).stdout).toBe("k  error\n2    0.5\n1      1\n")
  expect(await workspace.json<unknown>("sql", "select count(*) as n, sum(k) as k from p.fit")).toEqual([{ n: 2, k: 3 }])
  const csv = await workspace.further("sql", 'select k, note from p."fit.rows" order by k', "--format", "csv")
  expect(csv.stdout).toBe("k,note\n1,'=k\n2,'=k\n")
  await workspace.further("sql", query, "--out", "out/fits.arrow")
  expect([...tableFromIPC(readFileSync(workspace.path("out/fits.arrow"))).getChild("error")!]).toEqual([0.5, 1])
  expect((await workspace.further("get", "p.fit", "rows", "k=2", "--format", "csv")).stdout).toBe("k,note\n2,'=k\n")
  expect(await workspace.further("sql", "select eror from p.fit")).toMatchObject({
    code: 2,
    stdout: "",
    stderr: expect.stringContaining('did you mean "error"?'),
  })
})

test("looking makes no store and changes none", async () => {
  using workspace = new Workspace({ "further.config.ts": CONFIG })
  expect(await workspace.json<unknown>("sql", "select k, error from p.fit")).toEqual([])
  expect(existsSync(workspace.path(".further"))).toBe(false)
  await workspace.json("run", "p.fit", "k=1")
  const files = () =>
    readdirSync(workspace.path(".further"), { recursive: true, encoding: "utf8" })
      .map((name) => workspace.path(join(".further", name)))
      .filter((path) => statSync(path).isFile() && !path.endsWith("-shm"))
      .map((path) => [path, Bun.hash(readFileSync(path))])
      .sort()
  const before = files()
  expect(await workspace.json<unknown[]>("sql", 'from p."fit.rows", results, runs')).toHaveLength(1)
  expect(files()).toEqual(before)
})

test("a query runs beside a writer in another process", async () => {
  using workspace = await withHistory()
  const writer = workspace.start(["run", "p.fit", "--vary", "k=3,99"])
  const state = "select (select count(*) from p.fit) as fits, count(*) as running from runs where status = 'running'"
  try {
    await until(async () => Bun.deepEquals(await workspace.json("sql", state), [{ fits: 3, running: 1 }]))
  } finally {
    workspace.write({ go: "" })
  }
  expect((await writer.exit).code).toBe(0)
  expect(await workspace.json<unknown>("sql", state)).toEqual([{ fits: 4, running: 0 }])
})

test("a run that uses no SQL never loads DuckDB", async () => {
  const spy = `process.on("exit", () => console.error("duckdb:", Object.keys(require.cache).some((path) => path.includes("@duckdb"))))`
  using workspace = new Workspace({ "further.config.ts": `${CONFIG}\n${spy}` })
  expect((await workspace.further("run", "p.fit", "k=1")).stderr).toContain("duckdb: false")
  expect((await workspace.further("sql", "select 1")).stderr).toContain("duckdb: true")
})

test("Ctrl-C stops a query, and leaves no temporary folder", async () => {
  using workspace = new Workspace({ "further.config.ts": CONFIG, "tmp/keep": "" })
  const { child, exit } = workspace.start(["sql", "select sum(hash(range)) from range(1000000000000)"], {
    TMPDIR: workspace.path("tmp"),
  })
  const folders = () => readdirSync(workspace.path("tmp")).filter((name) => name.startsWith("further-sql-"))
  try {
    await until(() => folders().length > 0)
  } finally {
    child.kill("SIGINT")
  }
  expect([(await exit).code, folders()]).toEqual([130, []])
})

test("without a query it answers those that are piped in, or lists the views", async () => {
  using workspace = await withHistory()
  const script = `printf 'select 1 as a;\\nselect\\n 2 as b' | bun ${BIN} sql --json`
  expect((await workspace.spawn(["sh", "-c", script]).exit).stdout).toBe('[{"a":1}]\n[{"b":2}]\n')
  expect((await workspace.further("sql")).stdout).toContain('p."fit.rows"')
})

test("the prompt lists the views, outlives a mistake, and remembers queries for the next time", async () => {
  using workspace = await withHistory()
  const converse = async (...steps: [typed: string, shown: string][]) => {
    let screen = ""
    const child = Bun.spawn([process.execPath, BIN, "sql"], {
      cwd: workspace.dir,
      env: { ...process.env, TERM: "xterm", XDG_STATE_HOME: workspace.path("state") },
      terminal: {
        cols: 120,
        data(_, bytes) {
          screen += Buffer.from(bytes).toString()
        },
      },
    })
    try {
      await until(() => screen.includes('p."fit.rows"') && screen.includes("sql> "), "the prompt")
      for (const [typed, shown] of steps) {
        screen = ""
        child.terminal!.write(typed)
        await until(() => screen.includes(shown), shown)
      }
      child.terminal!.write(".quit\r")
      expect(await child.exited).toBe(0)
    } finally {
      child.kill()
      child.terminal!.close()
    }
  }
  await converse(
    ["from p.fitt;\r", "did you mean p.fit?"],
    ["select sum(k) * 111\r", "...> "],
    ["from p.fit;\r", "333"],
  )
  await converse(["\x1b[A\r", "333"])
})

test("the narrowing example closes in on the best value, and then has nothing left to compute", async () => {
  const config = readFileSync(join(REPO, "examples/narrowing/further.config.ts"), "utf8")
  using workspace = new Workspace({ "further.config.ts": config })
  type Report = { computed: number; results: { recorded: { bandwidth: number; error: number } }[] }
  const narrow = (round: number) => workspace.json<Report>("run", "smoothing.narrow", `round=${round}`)
  const errors = []
  for (const round of [1, 2, 3]) errors.push((await narrow(round)).results[0]!.recorded.error)
  expect(errors).toEqual(errors.toSorted((a, b) => b - a))
  expect(errors[2]).toBeLessThan(errors[0]!)
  expect((await narrow(3)).computed).toBe(0)
  const { results } = await workspace.json<Report>("run", "smoothing.leader")
  expect(results[0]!.recorded.error).toBe(errors[2]!)
})

const PYARROW = `
import datetime as dt, decimal, sys
import pyarrow as pa, pyarrow.parquet as pq

def column(value, type):
    return pa.array([value, None, value], type)

table = pa.table({
    "int": column(-2**63, pa.int64()),
    "unsigned": column(2**64 - 1, pa.uint64()),
    "double": column(0.1, pa.float64()),
    "flag": column(True, pa.bool_()),
    "text": column("longer than twelve bytes, é", pa.string()),
    "large": column("x", pa.large_string()),
    "bytes": column(b"\\x00\\xff", pa.binary()),
    "day": column(dt.date(1969, 7, 20), pa.date32()),
    "nanos": column(1_700_000_000_123_456_789, pa.timestamp("ns")),
    "zoned": column(1_700_000_000_123, pa.timestamp("ms", "Europe/Paris")),
    "time": column(dt.time(1, 2, 3, 4), pa.time64("us")),
    "price": column(decimal.Decimal("-12345678901234567890.12"), pa.decimal128(22, 2)),
    "species": column("Adelie", pa.string()).dictionary_encode(),
    "list": column([1, None], pa.list_(pa.int64())),
    "struct": column({"a": 1, "b": ["x"]}, pa.struct([("a", pa.int32()), ("b", pa.list_(pa.string()))])),
    "map": column([("k", 1.5)], pa.map_(pa.string(), pa.float64())),
})
if sys.argv[1] == "write":
    with pa.ipc.new_file("theirs.arrow", table.schema) as file:
        file.write_table(table, max_chunksize=2)
for path in sys.argv[2:]:
    ours = pq.read_table(path).cast(table.schema) if path.endswith(".parquet") else pa.ipc.open_file(path).read_all()
    ours.validate(full=True)
    for name in table.column_names:
        a, b = ours[name], table[name]
        assert a.type == b.type and a.combine_chunks().equals(b.combine_chunks()), (path, name, a.type, a, b)
    print("same")
`

needs(["python"], "pyarrow", ({ python }) => {
  test("we read its files, and it reads our blobs, our Arrow and our Parquet", async () => {
    using workspace = new Workspace({ "further.config.ts": CONFIG, "check.py": PYARROW })
    expect(await workspace.spawn([python, "check.py", "write"]).exit).toMatchObject({ code: 0, stderr: "" })
    const { results } = await workspace.json<{ results: { blobs: { table: object } }[] }>("run", "p.copy")
    const script = `
      import { openSession } from "@further/framework"
      await using session = await openSession({ config: "further.config.ts" })
      await Bun.write("blob", await session.read(({ content }) => content.read(${JSON.stringify(results[0]!.blobs.table)})))`
    workspace.write({ "blob.ts": script })
    await workspace.spawn([process.execPath, "blob.ts"]).exit
    const outputs = ["ours.arrow", "ours.parquet"]
    for (const name of outputs)
      await workspace.further("sql", 'select * exclude (_key, _specs) from p."theirs.rows"', "-o", name)
    const read = await workspace.spawn([python, "check.py", "read", "blob", ...outputs]).exit
    expect(read).toEqual({ code: 0, stdout: "same\n".repeat(3), stderr: "" })
  })
})
