import { expect, test } from "bun:test"
import { cpSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { cell, table } from "@further/framework"
import { scriptCell } from "@further/framework/shell"
import { z } from "zod"
import { needs } from "./support/needs.ts"
import { refusal, rigOf } from "./support/rig.ts"
import { REPO, Workspace } from "./support/workspace.ts"

const ECHO = `
import json, pyarrow as pa
from helper import FACTOR
rows = pa.ipc.open_file("rows.arrow").read_all()
rows = rows.append_column("twice", pa.array([x and x * FACTOR for x in rows["x"].to_pylist()]))
with pa.ipc.new_file("out.arrow", rows.schema) as writer:
    writer.write_table(rows)
json.dump([json.load(open("specs.json")), json.load(open("opts.json"))], open("seen.json", "w"))
`

test("the interpreter follows from the script's name", async () => {
  using folder = new Workspace({ "fit.R": "", "bin/Rscript": '#!/bin/sh\necho "$@"; cat specs.json' })
  Bun.spawnSync(["chmod", "+x", folder.path("bin/Rscript")])
  const env = { PATH: `${folder.path("bin")}:${process.env.PATH}` }
  const top = scriptCell({ name: "top", script: folder.path("fit.R"), specs: { k: z.number().default(2) }, env })
  await using rig = await rigOf({ cells: [top] })
  expect(await (await (await rig.call(top)).get("stdout")).text()).toBe('./fit.R\n{"k":2}')
  expect(() => scriptCell({ name: "top", script: "fit.jl" })).toThrow("`interpreter`")
})

needs(["python"], "Python", ({ python }) => {
  test("a script gets specs as JSON and tables as Arrow, and hands back the same", async () => {
    using folder = new Workspace({ "echo.py": ECHO, "helper.py": "FACTOR = 2" })
    const rows = [
      { x: 1.5, name: "Adélie", id: 2n ** 62n, ok: true },
      { x: null, name: null, id: 1n, ok: false },
    ]
    const source = cell({ name: "source", make: () => ({ rows: table(rows) }) })
    const top = scriptCell({
      name: "top",
      script: folder.path("echo.py"),
      files: [folder.path("helper.py")],
      interpreter: python,
      specs: { grid: z.array(z.number()), day: z.date(), seed: z.bigint() },
      opts: { verbose: z.boolean().default(true) },
      requires: { source },
      inputs: ({ deps }) => ({ "rows.arrow": deps.source.get("rows") }),
      outputs: { rows: { table: "out.arrow" }, seen: { json: "seen.json", record: true } },
    })
    await using rig = await rigOf({ cells: [top] })
    const specs = { grid: [0.1, 2], day: new Date(0), seed: 2n ** 63n + 1n }
    const result = await rig.call(top, { specs })
    expect(await result.get("seen")).toEqual([{ ...specs, day: "1970-01-01T00:00:00.000Z" }, { verbose: true }])
    expect((await result.get("rows")).toArray().map((row) => row.toJSON())).toEqual([
      { ...rows[0], twice: 3 },
      { ...rows[1], twice: null },
    ])
    folder.write({ "helper.py": "FACTOR = 1 / 0" })
    expect((await refusal(rig.call(top, { specs }))).message).toMatch(/helper.py", line 1.*ZeroDivisionError/s)
  }, 60_000)

  test("the polyglot example finds that walkers diffuse, and reruns only what an edit reaches", async () => {
    using folder = new Workspace()
    cpSync(join(REPO, "examples/polyglot"), folder.dir, {
      recursive: true,
      filter: (path) => !path.endsWith(".further"),
    })
    const run = async (...args: string[]) => {
      const env = { PATH: `${dirname(python)}:${process.env.PATH}` }
      const { code, stdout, stderr } = await folder.start(["run", "polyglot.summary", "--json", ...args], env).exit
      if (code !== 0) throw new Error(stderr)
      return JSON.parse(stdout)
    }
    const edit = (name: string, before: string, after: string) =>
      folder.write({ [name]: readFileSync(folder.path(name), "utf8").replace(before, after) })

    const { computed, results } = await run()
    expect([computed, results[0].recorded.exponent]).toEqual([7, expect.closeTo(1, 1)])
    expect(results[0].recorded.worstError).toBeLessThan(0.12)
    expect([(await run()).computed, (await run("analyse.minSteps=64")).computed]).toEqual([0, 2])
    edit("analyse.py", '"exponent": slope', '"exponent": slope / 2')
    expect(await run()).toMatchObject({ computed: 2, results: [{ recorded: { exponent: expect.closeTo(0.5, 1) } }] })
    // Walkers that only go right cover a distance equal to their steps.
    edit("walk.c", "? 1 : -1", "? 1 : 1")
    expect(await run()).toMatchObject({ computed: 7, results: [{ recorded: { worstError: 1023 } }] })
  }, 120_000)
})
