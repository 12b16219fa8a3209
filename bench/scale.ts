// How time and memory grow: a sweep of a million instances, and thousands of large results gathered one at a time.

import { race, report, reportRatio } from "./measure.ts"
import { BenchProject } from "./project.ts"

using sweep = BenchProject.ofShape("sweep")
const peaks = { cold: 0, stored: 0 }
const times = await race(
  {
    tenth: { before: sweep.forget, run: () => sweep.run(100_001, "total", "count=100000") },
    cold: {
      before: sweep.forget,
      run() {
        sweep.run(1_000_001, "total", "count=1000000")
        peaks.cold = Math.max(peaks.cold, sweep.peakMegabytes)
      },
    },
    stored: {
      run() {
        sweep.run(1, "total", "count=1000000", "offset=1")
        peaks.stored = Math.max(peaks.stored, sweep.peakMegabytes)
      },
    },
  },
  3,
)
reportRatio("1,000,000 instances over 100,000", times.cold, times.tenth, { atMost: 12 })
report("their highest peak of memory", peaks.cold, " MB", { atMost: 1500 })
report("the same when all are stored", peaks.stored, " MB", { atMost: 1500 }, `${times.stored.toFixed(0)} ms`)

const LARGE = 2000
using large = new BenchProject(
  `const part = cell({ name: "part", specs: { n: z.number() }, make: ({ specs }) => ({ values: new Float64Array(625_000).fill(specs.n) }) })
const total = cell({
  name: "total",
  requires: { part },
  calls: () => ({ part: { n: vary(range(1, ${LARGE})) } }),
  make: async ({ deps }) => {
    let sum = 0
    for (const part of deps.part) sum += (await part.get("values")).at(-1)
    return { sum }
  },
})`,
  "part, total",
)
if (large.run(LARGE + 1, "total").sum !== (LARGE * (LARGE + 1)) / 2) throw new Error("the sum is wrong")
report("peak memory of 2,000 results of 5 MB, made and gathered", large.peakMegabytes, " MB", { atMost: 500 })
