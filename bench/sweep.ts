// A wide sweep of trivial instances, gathered by one cell, beside the same loop under Python's joblib.Memory.

import { rmSync } from "node:fs"
import { exec, race, reportRatio } from "./measure.ts"
import { BenchProject } from "./project.ts"

const COUNT = 20_000
const SUM = (COUNT * (COUNT + 1) * (2 * COUNT + 1)) / 6

using project = new BenchProject(
  `const square = cell({ name: "square", specs: { n: z.number() }, make: ({ specs }) => ({ value: specs.n ** 2 }) })
const total = cell({
  name: "total",
  specs: { attempt: z.number().default(0) },
  requires: { square },
  calls: () => ({ square: { n: vary(range(1, ${COUNT})) } }),
  make: async ({ deps }) => {
    let sum = 0
    for (const square of deps.square) sum += await square.get("value")
    return { sum }
  },
})`,
  "square, total",
)
project.write({
  "sweep.py": `from joblib import Memory
memory = Memory("joblib", verbose=0)
@memory.cache
def square(n):
    return n ** 2
print(sum(square(n) for n in range(1, ${COUNT + 1})))
`,
})
exec(["python3", "-m", "venv", "venv"], project.dir)
exec([project.path("venv/bin/pip"), "install", "--quiet", "joblib"])
console.log(exec([project.path("venv/bin/pip"), "freeze"]).stdout.trim())

function expectSum(sum: unknown): void {
  if (Number(sum) !== SUM) throw new Error(`the sum is ${sum}, not ${SUM}`)
}
const joblib = () => expectSum(exec([project.path("venv/bin/python"), "sweep.py"], project.dir).stdout)
let attempt = 0

const times = await race(
  {
    joblibCold: { before: () => rmSync(project.path("joblib"), { recursive: true, force: true }), run: joblib },
    cold: { before: project.forget, run: () => expectSum(project.run(COUNT + 1, "total").sum) },
    joblibStored: { run: joblib },
    // A new spec makes the gathering cell run, so that all 20,000 are read, as they are under joblib.
    stored: { run: () => expectSum(project.run(1, "total", `attempt=${++attempt}`).sum) },
  },
  3,
)
reportRatio("20,000 instances, cold: joblib's time over ours", times.joblibCold, times.cold, { atLeast: 5 })
reportRatio("20,000 instances, all stored: joblib's time over ours", times.joblibStored, times.stored, { atLeast: 5 })
