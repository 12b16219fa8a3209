import { expect, test } from "bun:test"
import { Workspace } from "./support/workspace.ts"

const config = ({
  factor = 1,
  offset = 0,
  version = "",
  wrap = "",
}) => `import { cell, codec, defineConfig, project, record } from "@further/framework"
import { z } from "zod"
class Model {
  constructor(readonly weight) {}
  predict() { return this.weight * ${factor} }
}
const fit = cell({ name: "fit", logicVersion: "1", onCodeChange: "ignore", make: () => ({ model: ${wrap}(new Model(5)) }) })
const score = cell({ name: "score", requires: { fit }, make: async ({ deps }) => ({ n: (await deps.fit.get("model")).predict() }) })
const given = cell({ name: "given", specs: { model: z.any().default(() => new Model(5)) }, make: ({ specs }) => ({ n: specs.model.predict() }) })
const other = cell({ name: "other", make: () => ({ n: 1 }) })
const codecs = [codec({ name: "model", ${version} type: Model, encode: (model) => model.weight, decode: (weight) => new Model(weight + ${offset}) })]
export default defineConfig({ codecs, projects: [project({ name: "p", cells: [fit, score, given, other] })] })`

test.each([
  ["score", ""],
  ["score", "record"],
  ["given", ""],
])("an edit to a codec or its class reaches %s, and no cell that holds no such value: %#", async (root, wrap) => {
  using folder = new Workspace()
  const seen = []
  for (const edit of [{}, { factor: 2 }, { factor: 2, offset: 1 }, { factor: 2, offset: 1 }]) {
    folder.write({ "further.config.ts": config({ ...edit, wrap }) })
    const [{ results, computed }, other] = [await folder.json("run", root), await folder.json("run", "other")]
    seen.push([results[0].recorded.n, computed > 0, other.computed])
  }
  expect(seen).toEqual([
    [5, true, 1],
    [10, true, 0],
    [12, true, 0],
    [12, false, 0],
  ])
})

test("with a version, the version decides", async () => {
  using folder = new Workspace()
  const seen = []
  for (const [factor, version] of [
    [1, "1"],
    [2, "1"],
    [2, "2"],
  ]) {
    folder.write({ "further.config.ts": config({ factor, version: `version: "${version}",` }) })
    seen.push((await folder.json("run", "score")).results[0].recorded.n)
  }
  expect(seen).toEqual([5, 5, 10])
})
