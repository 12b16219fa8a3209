import { copyFileSync, rmSync } from "node:fs"
import { BIN, Workspace } from "../test/support/workspace.ts"
import { exec } from "./measure.ts"
import type { ShapeName } from "./peers/shapes.ts"

const IMPORTS = `import { cell, defineConfig, dyn, incrementing, project, range, vary } from "@further/framework"
import { z } from "zod"
`

/** A user's folder whose config defines these cells, run as whole processes. */
export class BenchProject extends Workspace {
  /** Of the last run. */
  peakMegabytes = 0

  constructor(source: string, cells: string) {
    super({
      "further.config.ts": `${IMPORTS}${source}\nexport default defineConfig({ projects: [project({ name: "p", cells: [${cells}] })] })\n`,
    })
  }

  /** A folder with the config of one of the shapes in `peers/further`. */
  static ofShape(name: ShapeName): BenchProject {
    const project = new BenchProject("", "")
    copyFileSync(`${import.meta.dir}/peers/further/${name}.config.ts`, project.path("further.config.ts"))
    return project
  }

  /** Runs `further run`, checks how many instances it computed, and gives the first result's recorded values. */
  run(computed: number, ...args: string[]): Record<string, unknown> {
    const { stdout, peakMegabytes } = exec([process.execPath, BIN, "run", ...args, "--json"], this.dir)
    const report = JSON.parse(stdout)
    this.peakMegabytes = peakMegabytes
    if (report.computed !== computed) throw new Error(`expected ${computed} computed, but saw ${report.computed}`)
    return report.results[0].recorded
  }

  readonly forget = (): void => rmSync(this.path(".further"), { recursive: true, force: true })
}
