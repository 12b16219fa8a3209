// What outside data costs: unchanged files and folders, a large CSV, and the memory that storing a large file takes.

import { closeSync, mkdirSync, openSync, rmSync, statSync, writeFileSync, writeSync } from "node:fs"
import { BIN, REPO, Workspace } from "../test/support/workspace.ts"
import { exec, race, report, reportRatio } from "./measure.ts"

const MEGABYTE = 2 ** 20
const DUCKDB = Bun.resolveSync("@duckdb/node-api", `${REPO}/packages/sql`)

using folder = new Workspace({
  "further.config.ts": `
    import { defineConfig, fileResource, folderResource, project, tableResource } from "@further/framework"
    const cells = [fileResource({ name: "one" }), folderResource({ name: "many" }), tableResource({ name: "rows" })]
    export default defineConfig({ projects: [project({ name: "bench", cells })] })`,
  "duck.ts": `
    import { DuckDBInstance } from ${JSON.stringify(DUCKDB)}
    const connection = await (await DuckDBInstance.create()).connect()
    await connection.run("create table rows as from read_csv('large.csv')")`,
  "load.ts": `
    import { readTable } from "@further/framework"
    await readTable(await Bun.file("large.csv").bytes())`,
  "small.bin": "x",
  "few/only.txt": "x",
})

const bun = (...args: string[]) => exec([process.execPath, ...args], folder.dir)
const clearStore = () => rmSync(folder.path(".further"), { recursive: true, force: true })

function run(cell: string, path: string, computed?: number): number {
  const { stdout, peakMegabytes } = bun(BIN, "run", cell, `path=${path}`, "--json")
  if (computed !== undefined && JSON.parse(stdout).computed !== computed) throw new Error(`${path}: ${stdout}`)
  return peakMegabytes
}

/** Stores a path, then runs once more, since a file written a moment ago is not yet trusted to stay unchanged. */
function warm(cell: string, path: string): { run: () => unknown } {
  run(cell, path)
  run(cell, path, 0)
  return { run: () => run(cell, path, 0) }
}

function writeLarge(name: string, megabytes: number, chunkAt: (index: number) => Uint8Array): void {
  const descriptor = openSync(folder.path(name), "w")
  for (let size = 0, index = 0; size < megabytes * MEGABYTE; index++) size += writeSync(descriptor, chunkAt(index))
  closeSync(descriptor)
}

const noise = crypto.getRandomValues(new Uint8Array(MEGABYTE))

const BENCHMARKS: Record<string, () => Promise<void>> = {
  async memory() {
    writeLarge("large.bin", 2048, () => noise)
    report("peak memory of storing a 2 GB file", run("one", "large.bin", 1), " MB", { atMost: 300 })
  },

  async file() {
    writeLarge("large.bin", 1024, () => noise)
    const times = await race({ small: warm("one", "small.bin"), large: warm("one", "large.bin") }, 21)
    reportRatio("a cached run on an unchanged 1 GB file over one on 1 byte", times.large, times.small, { atMost: 1.1 })
  },

  async folder() {
    const paths = Array.from({ length: 50_000 }, (_, index) => folder.path(`lots/${index % 100}/${index}.txt`))
    for (let index = 0; index < 100; index++) mkdirSync(folder.path(`lots/${index}`), { recursive: true })
    for (const path of paths) writeFileSync(path, path)
    const stat = { run: () => paths.reduce((sum, path) => sum + statSync(path).size, 0) }
    const times = await race({ stat, few: warm("many", "few"), lots: warm("many", "lots") }, 11)
    const what = "what 50,000 unchanged files add to a cached run over a bare stat of each"
    reportRatio(what, times.lots - times.few, times.stat, { atMost: 2 })
  },

  async csv() {
    const species = ["Adelie", "Chinstrap", "Gentoo", '"Adelie, banded"']
    const line = (id: number) => {
      const [day, random] = [new Date(1.6e12 + (id % 1500) * 864e5).toISOString().slice(0, 10), Math.random()]
      const measures = [(30 + random * 30).toFixed(1), Math.floor(2700 + random * 3600), (random * 2 - 1).toFixed(6)]
      return `${id},${species[id % 4]},site-${id % 997},${day},${measures.join()},${id % 50 ? id % 13 : ""}\n`
    }
    const header = "id,species,site,day,beak,mass,score,visits\n"
    const lines = (from: number) => Array.from({ length: 10_000 }, (_, index) => line(from + index)).join("")
    writeLarge("large.csv", 200, (index) => Buffer.from((index === 0 ? header : "") + lines(index * 10_000)))
    const times = await race(
      {
        duck: { run: () => bun("duck.ts") },
        load: { run: () => bun("load.ts") },
        whole: { before: clearStore, run: () => run("rows", "large.csv", 1) },
      },
      3,
    )
    reportRatio("loading a 200 MB CSV over DuckDB's read_csv", times.load, times.duck, { atMost: 2 })
    reportRatio("the same as a whole run, hashed and stored", times.whole, times.duck, { atMost: 2 })
  },
}

const chosen = process.argv.slice(2)
for (const [name, benchmark] of Object.entries(BENCHMARKS)) {
  if (chosen.length > 0 && !chosen.includes(name)) continue
  await benchmark()
  clearStore()
  for (const large of ["large.bin", "large.csv", "lots"]) rmSync(folder.path(large), { recursive: true, force: true })
}
