// Runs every benchmark, or those named: `bun run bench dynamic start-up`. What follows `peers` is for that one.

import { readdirSync } from "node:fs"
import { cpus } from "node:os"

const SUPPORT = ["index", "measure", "project"]
const all = readdirSync(import.meta.dir)
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.slice(0, -3))
  .filter((name) => !SUPPORT.includes(name))
  .concat("peers")
  .sort()
const wanted = process.argv.slice(2)
const forPeers = wanted.includes("peers") ? wanted.splice(wanted.indexOf("peers") + 1) : []
const unknown = wanted.find((name) => !all.includes(name))
if (unknown !== undefined) {
  console.error(`there is no benchmark "${unknown}"; choose among ${all.join(", ")}`)
  process.exit(2)
}

console.log(`Bun ${Bun.version}, ${cpus().length} × ${cpus()[0]?.model}`)
for (const name of wanted.length > 0 ? wanted : all) {
  console.log(`\n${name}`)
  const [file, ...args] = name === "peers" ? ["peers/index", ...forPeers] : [name]
  const { success } = Bun.spawnSync([process.execPath, `${import.meta.dir}/${file}.ts`, ...args], {
    stdout: "inherit",
    stderr: "inherit",
  })
  if (!success) process.exitCode = 1
}
