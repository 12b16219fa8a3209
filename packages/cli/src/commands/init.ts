import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { dirname, join, resolve } from "node:path"
import { defineCommand, usageError } from "../command.ts"
import { out } from "../output.ts"

const CONFIG = `import { cell, defineConfig, project, range, tableResource, vary } from "@further/framework"
import { z } from "zod"

// Outside data. When the file changes, the cells above it run again.
const readings = tableResource({ name: "readings", path: "data/readings.csv" })

// A cell's result is stored under its specs, its code and its dependencies.
const smooth = cell({
  name: "smooth",
  specs: { width: z.number().int().min(1).default(3) },
  requires: { readings },
  make: async ({ specs, deps }) => {
    const values = (await deps.readings.get("table")).toArray().map((row) => Number(row.value))
    // Predict each value by the mean of those just before it.
    const misses = values.slice(1).map((value, i) => {
      const before = values.slice(Math.max(0, i + 1 - specs.width), i + 1)
      return Math.abs(value - mean(before))
    })
    return { error: mean(misses) }
  },
})

// \`calls\` sweeps a dependency, and \`make\` gets an array.
const best = cell({
  name: "best",
  specs: { maxWidth: z.number().int().min(1).default(4) },
  requires: { tries: smooth },
  calls: ({ specs }) => ({ tries: { width: vary(range(1, specs.maxWidth)) } }),
  make: async ({ deps }) => {
    const scores = await Promise.all(
      deps.tries.map(async (one) => ({ width: one.specs.width, error: await one.get("error") })),
    )
    return scores.reduce((a, b) => (b.error < a.error ? b : a))
  },
})

function mean(values: number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length
}

export default defineConfig({ projects: [project({ name: "demo", cells: [readings, smooth, best] })] })
`

const MADE_UP_READINGS = [12.1, 13.4, 11.8, 14.2, 12.9, 15.1, 13.6, 15.8, 14.4, 16.9, 15.2, 17.5]

const TSCONFIG = {
  compilerOptions: {
    target: "esnext",
    module: "preserve",
    strict: true,
    noEmit: true,
    allowImportingTsExtensions: true,
    skipLibCheck: true,
    types: ["bun"],
  },
}

export const command = defineCommand({
  usage: "[folder]",
  description: "Starts a small working project in this folder, or in the one named. It overwrites nothing.",
  flags: {},
  mostWords: 1,
  async run({ words: [folder] }) {
    const dir = resolve(folder ?? ".")
    if (existsSync(join(dir, "further.config.ts"))) {
      throw usageError(
        `${join(dir, "further.config.ts")} exists already`,
        "see its cells with `bun further ls`, or name another folder",
      )
    }
    const data = existsSync(join(dir, "data/readings.csv")) ? "data/further-demo.csv" : "data/readings.csv"
    const files = {
      "further.config.ts": CONFIG.replace("data/readings.csv", data),
      [data]: `day,value\n${MADE_UP_READINGS.map((value, day) => `${day + 1},${value}\n`).join("")}`,
      "tsconfig.json": `${JSON.stringify(TSCONFIG, null, 2)}\n`,
    }
    for (const [name, text] of Object.entries(files).filter(([file]) => !existsSync(join(dir, file)))) {
      mkdirSync(dirname(join(dir, name)), { recursive: true })
      writeFileSync(join(dir, name), text)
      out.line(`created  ${join(folder ?? "", name)}`)
    }
    ignore(join(dir, ".gitignore"), ["node_modules/", ".further/"])

    const steps = [
      ...(folder === undefined ? [] : [`cd ${folder}`]),
      ...(isInstalled("zod", dir) ? [] : ["bun add zod"]),
      "bun further run demo.best",
      "bun further run demo.best maxWidth=6",
      "bun further run demo.smooth --vary width=1..8",
    ]
    out.line(`\nTry:\n${steps.map((step) => `  ${step}`).join("\n")}`)
    if (!isInstalled("@types/bun", dir))
      out.line("\nFor types in your editor, and to check them with `bun tsc`:\n  bun add --dev typescript @types/bun")
  },
})

function ignore(path: string, patterns: readonly string[]): void {
  const text = existsSync(path) ? readFileSync(path, "utf8") : ""
  const listed = text.split(/\r?\n/).map((line) => line.replace(/^\/|\/$/g, ""))
  const missing = patterns.filter((pattern) => !listed.includes(pattern.slice(0, -1)))
  if (missing.length > 0)
    appendFileSync(path, `${text === "" || text.endsWith("\n") ? "" : "\n"}${missing.join("\n")}\n`)
}

function isInstalled(name: string, dir: string): boolean {
  return existsSync(join(dir, "node_modules", name)) || (dir !== dirname(dir) && isInstalled(name, dirname(dir)))
}
