import { expect, test } from "bun:test"
import { Workspace } from "./support/workspace.ts"

const library = (factor) => `import { cell, project } from "@further/framework"
import { z } from "zod"
export const scale = cell({ name: "scale", specs: { by: z.number().default(1) }, make: ({ specs }) => ({ n: ${factor} * specs.by }) })
export const lib = project({ name: "lib", cells: [scale] })`

test("a project loads from an installed package, with its own inits, and its code is its version", async () => {
  using folder = new Workspace({
    "node_modules/lab-lib/package.json": '{ "name": "lab-lib", "type": "module", "exports": "./index.ts" }',
    "node_modules/lab-lib/index.ts": library(10),
    "node_modules/lab-lib/project_inits.yaml": "double:\n  cell_specs:\n    scale: { by: 2 }\n",
    "further.config.ts": `import { cell, defineConfig, project, ref } from "@further/framework"
import { lib } from "lab-lib"
const use = cell({ name: "use", requires: { scale: ref("lib.scale") }, make: async ({ deps }) => ({ n: await deps.scale.get("n") }) })
export default defineConfig({ projects: [project({ name: "app", cells: [use], calls: { lib: { inits: { use: "double" } } } }), lib] })`,
  })
  expect((await folder.json("run", "use")).results[0].recorded).toEqual({ n: 20 })
  folder.write({ "node_modules/lab-lib/index.ts": library(100) })
  expect((await folder.json("run", "use")).results[0].recorded).toEqual({ n: 200 })
})
