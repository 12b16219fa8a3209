// How long a change takes to become a result, and what many edits do to memory.

import { Database } from "bun:sqlite"
import { Client } from "../packages/live/src/client.ts"
import { type State, watch } from "../packages/live/src/index.ts"
import { BIN } from "../test/support/workspace.ts"
import { race, report, reportRatio } from "./measure.ts"
import { BenchProject } from "./project.ts"

const EDITS = 200
const source = (offset: number) => `export const offset = () => ${offset}\n`

using project = new BenchProject(
  `import { offset } from "./offset.ts"
const one = cell({ name: "one", specs: { n: z.number().default(0) }, make: ({ specs }) => ({ value: specs.n + offset() }) })`,
  "one",
)
project.write({ "offset.ts": source(0) })
project.run(1, "one")

async function againstServer(): Promise<void> {
  await using child = Bun.spawn([process.execPath, BIN, "serve", "one", "--port", "0", "--quiet"], { cwd: project.dir })
  const firstLine = async (from: ReadableStream) =>
    Buffer.from((await from.getReader().read()).value)
      .toString()
      .trim()
  const client = new Client(await firstLine(child.stdout))
  let hear = (_: State) => {}
  const pushed = (value: number) =>
    new Promise<void>((resolve) => {
      hear = ({ status, results }) => status === "succeeded" && results[0]!.recorded.value === value && resolve()
    })
  const stop = client.subscribe({ state: (state) => hear(state) })
  await pushed(0)

  const echo = `console.log(Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: async (it) => Response.json(await it.json()) }).url.href)`
  await using bare = Bun.spawn([process.execPath, "-e", echo])
  const bareUrl = await firstLine(bare.stdout)
  // With the embedded store's own settings.
  using database = new Database(project.path("bare.sqlite"))
  database.run(
    "pragma journal_mode = wal; pragma synchronous = normal; create table t (key text primary key, row text)",
  )
  const insert = database.prepare("insert into t values (?, ?)")

  let n = 0
  const rest = () => Bun.sleep(5)
  const { put, trip, commit } = await race(
    {
      put: { before: rest, run: () => Promise.all([pushed(++n), client.set({ n })]) },
      trip: { before: rest, run: async () => (await fetch(bareUrl, { method: "PUT", body: `${n}` })).json() },
      commit: { before: rest, run: () => insert.run(crypto.randomUUID(), "x".repeat(400)) },
    },
    400,
  )
  const detail = `${put.toFixed(2)} ms / (${trip.toFixed(2)} ms + ${commit.toFixed(2)} ms)`
  report(
    "PUT to pushed result, against a bare round trip and a commit",
    put / (trip + commit),
    "×",
    { atMost: 10 },
    detail,
  )
  reportRatio("the same less one commit, against a bare round trip", put - commit, trip, { atMost: 10 })

  await Promise.all([pushed(0), client.unset("n")])
  let offset = 0
  // A person's edits leave time for the next process to start.
  const pause = () => Bun.sleep(700)
  const { save, cached } = await race(
    {
      save: {
        before: pause,
        run: () => Promise.all([pushed(++offset), project.write({ "offset.ts": source(offset) })]),
      },
      cached: { before: pause, run: () => project.run(0, "one") },
    },
    11,
  )
  reportRatio("saving a source file to the result, against a cached run", save, cached, { atMost: 1.5 })
  stop()
}

/** Of this process and its children, in megabytes, once those that are ending have gone. */
async function memory(): Promise<number> {
  await Bun.sleep(1500)
  Bun.gc(true)
  const lines = Bun.spawnSync(["ps", "-A", "-o", "pid=,ppid=,rss="]).stdout.toString().trim().split("\n")
  const rows = lines.map((line) => line.trim().split(/\s+/).map(Number) as [number, number, number])
  return rows.reduce((sum, [pid, parent, size]) => sum + ([pid, parent].includes(process.pid) ? size : 0), 0) / 1024
}

async function overManyEdits(): Promise<void> {
  await using watching = watch("one", { config: project.dir })
  const states = watching[Symbol.asyncIterator]()
  let early = 0
  for (let edit = 1; edit <= EDITS; edit++) {
    project.write({ "offset.ts": source(-edit) })
    while ((await states.next()).value.results[0]?.recorded.value !== -edit);
    if (edit === 20) early = await memory()
  }
  const late = await memory()
  const detail = `${late.toFixed(0)} MB / ${early.toFixed(0)} MB`
  report(`memory after ${EDITS} edits, against 20`, late / early, "×", { atMost: 1.2 }, detail)
}

await againstServer()
await overManyEdits()
