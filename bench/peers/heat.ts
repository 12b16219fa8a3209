// Runs the contenders on one shape, in turns, and checks their work.

import { exec } from "../measure.ts"
import { BenchProject } from "../project.ts"
import type { Contender } from "./contenders.ts"
import { type Shape, type ShapeName, STATES, type State, taskOf } from "./shapes.ts"

export interface Limits {
  readonly rounds: number
  /** A contender gets further rounds only if they would fit in this many seconds, with those that it has had. */
  readonly repeatSeconds: number
  /** One run is cut off after this many seconds. */
  readonly runSeconds: number
}

export interface Run {
  readonly seconds: number
  readonly peakBytes: number
  readonly diskBytes: number
}

export interface Entry {
  readonly contender: Contender
  readonly runs: Record<State, Run[]>
  /** The state in which it was cut off. The states after that have no store to start from. */
  cutOffIn?: State
}

/** In whole blocks, as files cost. `du` counts them, since whatever this process grows to counts in a child's peak. */
const bytesIn = (dir: string) => Number.parseInt(exec(["du", "-sk", dir]).stdout, 10) * 1024

/** Whether another round fits. Rounds are granted in pairs, so that the median is one of the runs. */
function goesOn({ runs, cutOffIn }: Entry, round: number, limits: Limits): boolean {
  if (cutOffIn) return false
  if (round % 2 === 0) return runs.cold.length === round
  const spent = STATES.flatMap((state) => runs[state]).reduce((sum, { seconds }) => sum + seconds, 0)
  return runs.cold.length === round && (spent / round) * (round + 2) <= limits.repeatSeconds
}

/** Throws if two answers differ, or if a contender computes more or less than it must. */
export function runHeat(name: ShapeName, shape: Shape, contenders: readonly Contender[], limits: Limits): Entry[] {
  using project = BenchProject.ofShape(name)
  const answers = new Map<string, { answer: number; from: string }>()

  function runOnce(contender: Contender, state: State): Run | undefined {
    const { params, computed } = taskOf(shape, state)
    const start = performance.now()
    const done = Bun.spawnSync(contender.command(name, shape, params), {
      cwd: project.dir,
      timeout: limits.runSeconds * 1000,
      killSignal: "SIGKILL",
    })
    const seconds = (performance.now() - start) / 1000
    if (done.exitedDueToTimeout) return undefined

    const who = `${contender.name} (${name}, ${state})`
    if (!done.success) throw new Error(`${who} failed:\n${done.stderr}`)
    const seen = contender.read(done.stdout.toString())
    if (seen.computed !== computed) throw new Error(`${who} computed ${seen.computed} instances, not ${computed}`)
    const question = JSON.stringify(params)
    const first = answers.get(question) ?? { answer: seen.answer, from: who }
    answers.set(question, first)
    if (!Number.isFinite(seen.answer) || seen.answer !== first.answer)
      throw new Error(`${who} answered ${seen.answer}, and ${first.from} ${first.answer}`)
    return { seconds, peakBytes: done.resourceUsage.maxRSS, diskBytes: bytesIn(project.path(contender.store)) }
  }

  const entries = contenders.map((contender): Entry => ({ contender, runs: { cold: [], cached: [], changed: [] } }))
  for (let round = 0; round < limits.rounds; round++) {
    for (const entry of entries) {
      if (entry.contender.lacks?.includes(name) || !goesOn(entry, round, limits)) continue
      for (const state of STATES) {
        const run = runOnce(entry.contender, state)
        if (!run) {
          entry.cutOffIn = state
          break
        }
        entry.runs[state].push(run)
      }
      exec(["rm", "-rf", project.path(entry.contender.store)])
    }
  }
  return entries
}
