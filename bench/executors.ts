import { testImage } from "../test/support/image.ts"
import { race, reportRatio } from "./measure.ts"
import { shapes } from "./peers/shapes.ts"
import { BenchProject } from "./project.ts"

const CELLS = `
const one = cell({
  name: "one",
  specs: { n: z.number(), rounds: z.number() },
  make({ specs }) {
    let state = specs.n
    for (let round = 0; round < specs.rounds; round++) state = (Math.imul(state, 1664525) + 1013904223) ^ (state >>> 7)
    return { state }
  },
})
const all = cell({
  name: "all",
  specs: { count: z.number(), rounds: z.number().default(0) },
  requires: { one },
  calls: ({ specs }) => ({ one: { n: vary(range(1, specs.count)), rounds: specs.rounds } }),
  make: ({ deps }) => ({ count: deps.one.length }),
})`

/** A whole `further run` of a sweep, on an empty store. */
function sweep(project: BenchProject, count: number, ...args: string[]) {
  return { before: project.forget, run: () => project.run(count + 1, "p.all", `count=${count}`, ...args) }
}

{
  using project = new BenchProject(CELLS, "one, all")
  const heavy = (mode: string) => sweep(project, 16, "rounds=450000000", "--mode", mode, "--jobs", "2")
  const cpu = await race({ inline: heavy("inline"), threads: heavy("threads"), processes: heavy("processes") }, 3)
  for (const mode of ["threads", "processes"] as const)
    reportRatio(`a CPU-bound sweep, inline against 2 ${mode}`, cpu.inline, cpu[mode], { atLeast: 1.8 })
}

{
  using project = BenchProject.ofShape("sweep")
  const { root, instances } = shapes().sweep
  const cold = (...args: string[]) => ({ before: project.forget, run: () => project.run(instances, root, ...args) })
  const tiny = await race({ inline: cold(), processes: cold("--mode", "processes", "--jobs", "2") })
  reportRatio("20,000 trivial instances, processes against inline", tiny.processes, tiny.inline, { atMost: 3 })
}

const socketPath = process.env.FURTHER_TEST_DOCKER
if (socketPath) {
  const container = await testImage(socketPath)
  using project = new BenchProject("", "")
  project.write({
    "further.config.ts": `import { cell, defineConfig, project, range, vary } from "@further/framework"
import { execDocker } from "@further/framework/exec-docker"
import { z } from "zod"
${CELLS}
export default defineConfig({
  projects: [project({ name: "p", cells: [one, all], container: ${JSON.stringify(container)} })],
  plugins: [execDocker(${JSON.stringify({ socketPath })})],
})`,
  })
  const times = await race({ one: sweep(project, 1, "--jobs", "1"), many: sweep(project, 100, "--jobs", "1") }, 3)
  reportRatio("100 instances in one container, against one", times.many, times.one, { atMost: 3 })
} else console.log("skipped: containers, since FURTHER_TEST_DOCKER is not set to the socket of a Docker engine")
