/** One side of a comparison. Only `run` is timed. */
export interface Contender {
  readonly before?: () => unknown
  readonly run: () => unknown
}

/** The median time of each contender in milliseconds. They take turns, so that a busy spell slows all alike. */
export async function race<Name extends string>(
  contenders: Record<Name, Contender>,
  rounds = 5,
): Promise<Record<Name, number>> {
  const entries = Object.entries<Contender>(contenders).map(([name, contender]) => ({
    name,
    contender,
    times: [] as number[],
  }))
  for (let round = 0; round < rounds; round++) {
    for (const { contender, times } of entries) {
      await contender.before?.()
      const start = performance.now()
      await contender.run()
      times.push(performance.now() - start)
    }
  }
  const medians = entries.map(({ name, times }) => [name, times.sort((a, b) => a - b)[times.length >> 1]])
  return Object.fromEntries(medians)
}

/** Runs a whole process, and throws if it fails. */
export function exec(command: string[], cwd?: string): { stdout: string; peakMegabytes: number } {
  const done = Bun.spawnSync(command, { cwd, stdout: "pipe", stderr: "pipe" })
  if (!done.success) throw new Error(`${command.join(" ")} failed:\n${done.stderr}`)
  return { stdout: done.stdout.toString(), peakMegabytes: done.resourceUsage.maxRSS / 1e6 }
}

export type Target = { readonly atMost: number } | { readonly atLeast: number }

/** Prints a figure beside its target. */
export function report(what: string, figure: number, unit: string, target: Target, detail = ""): void {
  const met = "atMost" in target ? figure <= target.atMost : figure >= target.atLeast
  const goal = "atMost" in target ? `at most ${target.atMost}` : `at least ${target.atLeast}`
  console.log(
    `${met ? "met " : "MISS"}  ${what}: ${figure.toFixed(2)}${unit} (${goal}${unit})${detail && `  ${detail}`}`,
  )
}

/** Prints the ratio of two times beside its target. */
export function reportRatio(what: string, time: number, baseline: number, target: Target): void {
  report(what, time / baseline, "×", target, `${time.toFixed(1)} ms / ${baseline.toFixed(1)} ms`)
}
