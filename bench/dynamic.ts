// What dynamic calls cost beside static ones, and resuming late in a chain of increments beside resuming early.

import { race, reportRatio } from "./measure.ts"
import { BenchProject } from "./project.ts"

const CALLS = 10_000
const LATE = 10_000

const SOURCE = `const square = cell({ name: "square", specs: { n: z.number() }, make: ({ specs }) => ({ value: specs.n ** 2 }) })
const all = range(1, ${CALLS})
const sum = async (results) => ({ sum: (await Promise.all(results.map((result) => result.get("value")))).reduce((a, b) => a + b) })
const planned = cell({ name: "planned", requires: { square }, calls: () => ({ square: { n: vary(all) } }), make: ({ deps }) => sum(deps.square) })
const dynamic = { requires: { square }, calls: () => ({ square: { n: dyn() } }) }
const together = cell({ name: "together", ...dynamic, make: async ({ deps }) => sum(await Promise.all(all.map((n) => deps.square({ n })))) })
const inTurn = cell({
  name: "inTurn",
  ...dynamic,
  make: async ({ deps }) => {
    const results = []
    for (const n of all) results.push(await deps.square({ n }))
    return sum(results)
  },
})
const walk = incrementing({ name: "walk", initial: () => ({ at: [0] }), make: ({ previous }) => ({ at: [previous.at[0] + 1] }) })`
const CELLS = "square, planned, together, inTurn, walk"

using project = new BenchProject(SOURCE, CELLS)
const cold = (cell: string) => ({ before: project.forget, run: () => project.run(CALLS + 1, cell) })
const times = await race({ planned: cold("planned"), together: cold("together"), inTurn: cold("inTurn") })
reportRatio("10,000 dynamic calls at once over as many static ones, cold", times.together, times.planned, { atMost: 3 })
reportRatio("10,000 dynamic calls in turn over as many static ones, cold", times.inTurn, times.planned, { atMost: 3 })

project.run(1, "planned")
const warm = (cell: string) => ({ run: () => project.run(0, cell) })
project.run(1, "together")
const hits = await race({ planned: warm("planned"), together: warm("together"), inTurn: warm("inTurn") })
reportRatio("the same at once, cached", hits.together, hits.planned, { atMost: 3 })
reportRatio("the same in turn, cached", hits.inTurn, hits.planned, { atMost: 3 })

using early = new BenchProject(SOURCE, CELLS)
using late = new BenchProject(SOURCE, CELLS)
early.run(1, "walk", "--increments", "10")
late.run(1, "walk", "--increments", `${LATE}`)
const resume = (chain: BenchProject) => ({ run: () => chain.run(1, "walk", "--increments", "more:1") })
const resumes = await race({ early: resume(early), late: resume(late) }, 9)
reportRatio("resuming at increment 10,000 over resuming at 10", resumes.late, resumes.early, { atMost: 2 })
