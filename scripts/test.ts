// Runs the tests, or those whose paths match the arguments, and ends on a line of counts.

import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"

const folder = mkdtempSync(join(tmpdir(), "further-tests-"))
const report = Bun.file(join(folder, "junit.xml"))
const flags = ["--timeout=60000", "--parallel=2", "--reporter=junit", `--reporter-outfile=${report.name}`]
const { success } = Bun.spawnSync([process.execPath, "test", ...flags, ...process.argv.slice(2)], {
  stdout: "inherit",
  stderr: "inherit",
})

const totals = (await report.exists()) ? (/<testsuites [^>]*>/.exec(await report.text())?.[0] ?? "") : ""
rmSync(folder, { recursive: true })
const count = (name: string) => Number(new RegExp(` ${name}="(\\d+)"`).exec(totals)?.[1] ?? 0)
const passed = count("tests") - count("failures") - count("skipped")
// A file that does not load fails no test of its own, and under CI a skip is a failure.
const failed = Math.max(count("failures") + (process.env.CI ? count("skipped") : 0), success ? 0 : 1)
console.log(`${passed} passed, ${failed} failed`)
process.exit(failed > 0 || passed === 0 ? 1 : 0)
