import { expect, test } from "bun:test"
import { cpSync, rmSync, symlinkSync } from "node:fs"
import { join } from "node:path"
import { REPO, Workspace } from "./support/workspace.ts"

test.each([
  ["plot", ["vega-lite", "dejavu-fonts-ttf"], "await plot({}, { scratch() {} })", "bun add vega-lite dejavu-fonts-ttf"],
  ["otel", ["@opentelemetry"], 'otel({ endpoint: "not reached" })', "bun add @opentelemetry/api @opentelemetry/"],
])(
  "without its libraries, %s names the command that adds them",
  async (name, absent, call, command) => {
    using workspace = new Workspace({ "main.ts": `import { ${name} } from "./plugin/index.ts"\n${call}` })
    cpSync(join(REPO, "plugins", name, "src"), workspace.path("plugin"), { recursive: true })
    for (const own of ["cell", "params", "session"])
      symlinkSync(join(REPO, "packages", own), workspace.path(`node_modules/@further/${own}`))
    for (const library of absent) rmSync(workspace.path(`node_modules/${library}`))
    const { code, stderr } = await workspace.spawn([process.execPath, "--no-install", "main.ts"]).exit
    expect([code, stderr]).toEqual([1, expect.stringContaining(command)])
  },
  60_000,
)
