import type { Edge, Targets, Values } from "@further/graph/internal"
import { type ResultRow, sha256, type TraceStep } from "@further/memo/internal"
import { decode, encode, FurtherError } from "@further/params/internal"
import { CodeChanged } from "./identities.ts"
import { allOrFirstFailure, type Reach } from "./late-edges.ts"
import type { Pass } from "./pass.ts"
import { Blocked, isDynamic, type Task } from "./task.ts"
import { byContent, byKey, linkText } from "./task-keys.ts"
import { answerText, type Sameness, type TraceTree } from "./trace-tree.ts"

/** A step as it comes out now, with the tasks that it leads to. `seen` is empty while one of them has no result. */
export interface Answer {
  readonly step: TraceStep
  readonly tasks: readonly Task[]
}

/** A stored result whose trace holds today, with its steps as they now read. */
export interface Match {
  readonly row: ResultRow
  readonly answers: readonly Answer[]
}

type Path = { readonly answers: readonly Answer[]; readonly before: Path } | undefined

/** Asks what a `make` asks while it runs: for that `make`, or again on its behalf to see whether its result holds. */
export class Traces {
  constructor(private readonly pass: Pass) {}

  /** Makes a dynamic call. Undefined when the keys that it leads to are out of reach. */
  async call(
    task: Task,
    edge: Edge,
    values: Values,
    wave: number,
    reach: Reach,
  ): Promise<(Answer & { targets: Targets }) | undefined> {
    const { tasks, late, run } = this.pass
    const depth = task.depth + 1
    const { nestedCalls } = run.tree.graph.environment.limits
    if (depth > nestedCalls) {
      const message = `its dynamic calls nest deeper than the limit of ${nestedCalls.toLocaleString("en-US")}`
      throw new FurtherError("usage", {
        message,
        hint: "check that the recursion ends, or raise `limits.nestedCalls` in the config",
      })
    }
    const { parameters } = edge.callee
    // Opts are not identity, and may be secrets. Their names stay, so that the call can be made again without them.
    const recorded = Object.entries(values).map(([name, value]) => [
      name,
      parameters.get(name)?.role === "opt" ? undefined : value,
    ])
    const text = encode(Object.fromEntries(recorded), { codecs: run.trust.all, what: `the call of deps.${edge.alias}` })
    const targets = await late.targets(task, edge, [values], reach)
    if (!targets) return undefined
    const called = targets.instances.map((instance) => tasks.of(instance, depth))
    await reach.ready(task, called)
    const link = linkText(edge, targets, tasks, depth, byKey)
    if (link === undefined) return undefined
    const content = linkText(edge, targets, tasks, depth, byContent)
    const seen = content === undefined ? "" : content.length <= 66 ? content : sha256(content)
    return { step: { wave, alias: edge.alias, values: text, link: JSON.parse(link), seen }, tasks: called, targets }
  }

  /** Queries the history. The answer comes as canonical JSON, for each asker to decode a copy of. */
  async query(sql: string, values: readonly unknown[], wave: number): Promise<Answer & { text: string }> {
    const valuesText = encode(values, { what: "a query's values" })
    const rows = await this.pass.run.queries.rows(sql, values, [], valuesText)
    // As pairs, since canonical JSON would sort the columns.
    const text = encode(rows.map(Object.entries), { what: "a query's answer" })
    return { step: { wave, sql, values: valuesText, seen: sha256(text) }, tasks: [], text }
  }

  /**
   * The best-ranked result whose every step still holds. Steps are asked wave by wave and no further than they hold, so
   * nothing is asked that `make` itself would not ask.
   */
  async match(task: Task, tree: TraceTree, by: Sameness, reach: Reach): Promise<Match | undefined> {
    let best: { end: NonNullable<TraceTree["end"]>; path: Path } | undefined
    const open: { node: TraceTree; path: Path }[] = [{ node: tree, path: undefined }]
    for (let next = open.pop(); next; next = open.pop()) {
      const {
        node: { end, forks },
        path,
      } = next
      if (end && (!best || end.rank < best.end.rank)) best = { end, path }
      // Only a chain of increments can do better by going on.
      if (best && !task.instance.cell.cell.series) break
      for (const { steps, byAnswers } of forks.values()) {
        const asking = steps.map((step) => this.askAgain(task, step, reach))
        const answers = steps.length === 1 ? [await asking[0]] : await allOrFirstFailure(asking)
        if (!answers.every((answer) => answer !== undefined)) continue
        const node = byAnswers.get(
          answerText(
            answers.map(({ step }) => step),
            by,
          ),
        )
        if (node) open.push({ node, path: { answers, before: path } })
      }
    }
    const waves: (readonly Answer[])[] = []
    for (let at = best?.path; at; at = at.before) waves.push(at.answers)
    return best && { row: best.end.row, answers: waves.reverse().flat() }
  }

  private async askAgain(task: Task, step: TraceStep, reach: Reach): Promise<Answer | undefined> {
    try {
      const values = decode(step.values, { codecs: this.pass.run.trust.all })
      if ("sql" in step) return await this.query(step.sql, values as unknown[], step.wave)
      const edge = task.instance.edges.find((other) => other.alias === step.alias && isDynamic(other))
      return edge && (await this.call(task, edge, values as Values, step.wave, reach))
    } catch (thrown) {
      // An old call that no longer fits its callee shows only that the old result does not hold.
      const unfit = thrown instanceof FurtherError && (thrown.kind === "usage" || thrown.kind === "definition")
      if (unfit && !(thrown instanceof CodeChanged || thrown instanceof Blocked)) return undefined
      throw thrown
    }
  }
}
