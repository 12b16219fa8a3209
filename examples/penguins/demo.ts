// What `npm start` and `bun start` show.

import { rmSync } from "node:fs"
import { dirname, join } from "node:path"
import { styleText } from "node:util"

const FURTHER = join(dirname(Bun.resolveSync("@further/framework", import.meta.dir)), "bin.ts")

function show(heading: string, ...args: string[]): void {
  const typed = args.map((arg) => (arg.includes(" ") ? `'${arg}'` : arg)).join(" ")
  console.log(`\n${styleText("bold", heading)}\n${styleText("cyan", `$ further ${typed}`)}`)
  const { exitCode } = Bun.spawnSync([process.execPath, FURTHER, ...args], {
    cwd: import.meta.dir,
    stdout: "inherit",
    stderr: "inherit",
  })
  if (exitCode !== 0) process.exit(exitCode ?? 1)
}

console.log(
  "The Palmer penguins, collected by Kristen Gorman at the Palmer Station LTER. Starting from an empty store.",
)
rmSync(join(import.meta.dir, ".further"), { recursive: true, force: true })

show("1. The analysis", "graph", "penguins.report")
show("2. A cold run computes everything", "run", "penguins.report")
show("3. The same run again is fully cached", "run", "penguins.report")
show("4. Changing one parameter redoes only what it touches", "run", "penguins.report", "best.maxK=12")
show(
  "5. The history is there to query",
  "sql",
  "select k, round(error, 4) as error from penguins.fit order by error, k limit 5",
)
console.log("\nThe cells are in examples/penguins/further.config.ts. To start your own, see docs/tutorial.md.")
