import { rmSync } from "node:fs"
import { join } from "node:path"
import { BIN, REPO, Workspace } from "../test/support/workspace.ts"
import { exec, race, reportRatio } from "./measure.ts"

const FILES = 50
const CELLS_A_FILE = 4
const CHAIN = 10_000

/** Each file has helpers and constants of its own, and uses a helper and a cell of the file before. */
function projectFiles(versioning: string): Record<string, string> {
  const files: Record<string, string> = {}
  for (let file = 0; file < FILES; file++) {
    const lines = ['import { cell } from "@further/framework"']
    if (file > 0) lines.push(`import { last as before, smooth as earlier } from "./part${file - 1}.ts"`)
    lines.push(`const WEIGHTS = [${file}, 2, 3]
      export function smooth(values: number[]): number { return values.reduce((sum, n, i) => sum + n * WEIGHTS[i % 3]!, 0) }`)
    for (let index = 0; index < CELLS_A_FILE; index++) {
      const requires = index > 0 ? `before: c${index - 1}` : file > 0 ? "before" : ""
      lines.push(`function score${index}(n: number): number { return smooth([n, ${index}]) + ${file > 0 ? "earlier([n])" : 0} }
        const c${index} = cell({ name: "c${file}_${index}", ${versioning} requires: { ${requires} }, make: () => ({ value: score${index}(1) }) })`)
    }
    const own = Array.from({ length: CELLS_A_FILE }, (_, index) => `c${index}`)
    files[`part${file}.ts`] = `${lines.join("\n")}\nexport const cells = [${own}], last = ${own.at(-1)}\n`
  }
  const parts = Array.from({ length: FILES }, (_, file) => `part${file}`)
  files["further.config.ts"] = `import { defineConfig, project } from "@further/framework"
    ${parts.map((part) => `import { cells as ${part} } from "./${part}.ts"`).join("\n")}
    export default defineConfig({ projects: [project({ name: "p", cells: [${parts}].flat() })] })`
  return files
}

async function cachedRun(): Promise<void> {
  using tracked = new Workspace(projectFiles(""))
  // Versioned cells that ignore changes are never fingerprinted.
  using untracked = new Workspace(projectFiles('logicVersion: "1.0.0", onCodeChange: "ignore",'))
  const run = ({ dir }: Workspace) => exec([process.execPath, BIN, "run", `p.c${FILES - 1}_${CELLS_A_FILE - 1}`], dir)
  run(tracked)
  run(untracked)
  const times = await race({ with: { run: () => run(tracked) }, without: { run: () => run(untracked) } }, 41)
  const size = `${FILES * CELLS_A_FILE} cells in ${FILES} files`
  reportRatio(`cached run of ${size}, with fingerprints / without`, times.with, times.without, { atMost: 1.1 })
}

function chainFromLoop(): void {
  using workspace = new Workspace({
    "chain.ts": `import { cell } from "@further/framework"
      import { fingerprints } from ${JSON.stringify(join(REPO, "packages/fingerprint/src/index.ts"))}
      const start = performance.now()
      const cells = []
      for (let n = 0; n < ${CHAIN}; n++) cells.push(cell({ name: "c" + n, requires: n ? { before: cells[n - 1] } : {}, make: () => ({ n }) }))
      const defined = performance.now()
      fingerprints(cells, { cacheDir: "cache", readOnly: false })
      console.log(JSON.stringify([performance.now() - defined, defined - start]))`,
  })
  for (const state of ["cold", "warm"]) {
    const rounds = Array.from({ length: 5 }, (): [number, number] => {
      if (state === "cold") rmSync(workspace.path("cache"), { recursive: true, force: true })
      return JSON.parse(exec([process.execPath, "chain.ts"], workspace.dir).stdout)
    })
    const [printing, defining] = rounds.sort(([a], [b]) => a - b)[2]!
    const what = `fingerprinting ${CHAIN} cells from a loop, ${state} / defining them`
    reportRatio(what, printing, defining, { atMost: state === "cold" ? 10 : 5 })
  }
}

await cachedRun()
chainFromLoop()
