// Storing and loading a 1 GB table, beside hashing its bytes and writing or reading them.

import { readFileSync, rmSync, writeFileSync } from "node:fs"
import { cell, openSession, project, table } from "@further/framework"
import { Workspace } from "../test/support/workspace.ts"
import { exec, race, reportRatio } from "./measure.ts"

const COLUMNS = 4
const ROWS = 1e9 / 8 / COLUMNS

const values = new Float64Array(COLUMNS * ROWS)
for (let at = 0; at < values.length; at++) values[at] = at / 3
const columns = Array.from({ length: COLUMNS }, (_, at) => [`c${at}`, values.subarray(at * ROWS, (at + 1) * ROWS)])
const rows = table(Object.fromEntries(columns))
const large = cell({ name: "large", logicVersion: "1.0.0", onCodeChange: "ignore", make: () => ({ rows }) })

using folder = new Workspace()
const open = () =>
  openSession({ projects: [project({ name: "p", cells: [large] })], dir: folder.dir, onEvent: () => {} })
const clearing = (name: string) => () => {
  rmSync(folder.path(name), { recursive: true, force: true })
  // Or each would pay for the disk's catching up with the one before.
  exec(["sync"])
  Bun.gc(true)
}

const times = await race({
  write: {
    before: clearing("bytes"),
    run() {
      Bun.SHA256.hash(values)
      writeFileSync(folder.path("bytes"), values)
    },
  },
  store: {
    before: clearing(".further"),
    async run() {
      await using session = await open()
      if ((await session.run(large)).computed !== 1) throw new Error("the table was not stored")
    },
  },
  read: { before: () => Bun.gc(true), run: () => Bun.SHA256.hash(readFileSync(folder.path("bytes"))) },
  load: {
    before: () => Bun.gc(true),
    async run() {
      await using session = await open()
      const loaded = await (await session.call(large)).get("rows")
      if (loaded.getChildAt(COLUMNS - 1)!.at(-1) !== values.at(-1)) throw new Error("the table came back different")
    },
  },
})
reportRatio("storing a 1 GB table over hashing and writing", times.store, times.write, { atMost: 2 })
reportRatio("loading it over reading and hashing", times.load, times.read, { atMost: 2 })
