import { FurtherError, nearest, type Problem } from "@further/params"
import { Step } from "./step.ts"

/** The steps in the order in which they run, which does not depend on the order given. */
export function wire(steps: readonly Step[]): Step[] {
  if (!Array.isArray(steps) || !steps.every((step) => step instanceof Step))
    throw new FurtherError("definition", {
      message: "a pipeline takes an array of steps",
      hint: "make each with step()",
    })
  refuseDuplicates(steps)
  // A fixed step goes as early as it can, where the most leaves share it.
  const waiting = steps.toSorted((a, b) => Number(a.swept) - Number(b.swept) || (a.name < b.name ? -1 : 1))
  const ordered: Step[] = []
  const awaited = ({ reads }: Step) => waiting.find(({ options }) => reads.includes(options.produces))
  while (waiting.length > 0) {
    const ready = waiting.findIndex((step) => !awaited(step))
    if (ready < 0) throw cycleFrom(waiting[0]!, awaited)
    ordered.push(...waiting.splice(ready, 1))
  }
  return ordered
}

function refuseDuplicates(steps: readonly Step[]): void {
  const problems: Problem[] = []
  for (const [name, same] of Map.groupBy(steps, (step) => step.name)) {
    if (same.length > 1) problems.push({ message: `${same.length} steps are named "${name}"`, hint: "rename one" })
  }
  for (const [port, writers] of Map.groupBy(steps, (step) => step.options.produces)) {
    if (writers.length === 1) continue
    const message = `port "${port}" has more than one writer: ${writers.map(({ name }) => name).join(", ")}`
    problems.push({ message, hint: "give each step a port of its own" })
  }
  if (problems.length > 0) throw new FurtherError("definition", problems)
}

function cycleFrom(start: Step, awaited: (step: Step) => Step | undefined): FurtherError {
  const path: Step[] = []
  let at = start
  for (; !path.includes(at); at = awaited(at)!) path.push(at)
  const cycle = [at, ...path.slice(path.indexOf(at)).reverse()]
  return new FurtherError("definition", {
    message: `the steps form a cycle: ${cycle.map(({ name, options }) => `${name} (${options.produces})`).join(" → ")}`,
    hint: "a step can neither consume nor fall back on a port that comes from its own output",
  })
}

/** Refuses seeds that leave a port without a value, or give it a second one. */
export function checkSeeds(steps: readonly Step[], seeds: readonly string[]): void {
  const ports = [...seeds, ...steps.map(({ options }) => options.produces)]
  const problems: Problem[] = []
  for (const { name, consumes, reads, options } of steps) {
    if (seeds.includes(options.produces)) {
      const message = `port "${options.produces}" has more than one writer: a seed and ${name}`
      problems.push({ message, hint: "remove the seed, or the step" })
    }
    for (const port of reads.filter((read) => !ports.includes(read))) {
      const near = nearest(port, ports)
      problems.push({
        message: consumes.includes(port)
          ? `missing seed "${port}": step "${name}" consumes it, and no step produces it`
          : `unreachable fallback "${port}" of step "${name}": it is no seed, and no step produces it`,
        hint: `add it to \`seeds\`${near === undefined ? "" : `, or did you mean "${near}"?`}`,
      })
    }
  }
  if (problems.length > 0) throw new FurtherError("definition", problems)
}
