import type { ResultRow } from "@further/memo/internal"
import { decode, FurtherError } from "@further/params/internal"
import type { CallOptions, HistoryView, Plan, Session } from "@further/session/internal"

/** Each plan asks the sources for their releases again, so their number is bounded. */
const MOST_PLANS = 40

const projectOf = (cell: string) => cell.slice(0, cell.indexOf("."))

/** Plans an earlier dynamic call as it would go today. A plan of the caller stops at a call that no longer holds. */
export class Replanner {
  private readonly plans = new Map<string, Promise<Plan | undefined>>()

  constructor(
    private readonly session: Session,
    private readonly view: HistoryView,
    private readonly options: CallOptions,
  ) {}

  planOf(caller: string, alias: string, callee: ResultRow): Promise<Plan | undefined> | undefined {
    const call = `${projectOf(caller)} ${alias} ${callee.cell} ${callee.specs}`
    if (!this.plans.has(call) && this.plans.size < MOST_PLANS) this.plans.set(call, this.plan(caller, alias, callee))
    return this.plans.get(call)
  }

  private async plan(caller: string, alias: string, { cell, specs: specsText }: ResultRow): Promise<Plan | undefined> {
    const project = projectOf(cell)
    const specs = decode(specsText, { codecs: this.view.codecsOf(project) }) as Record<string, unknown>
    const { seed, lock, set, increments, replace, init, params, force } = this.options
    const freshness = this.freshnessFor(projectOf(caller), project)
    let options: CallOptions = { seed, lock, specs }
    let plan = await this.attempt(cell, options)
    // A setting that reaches nothing beneath the callee is refused, so each is tried by itself.
    const add = async (more: CallOptions) => {
      const next = await this.attempt(cell, { ...options, ...more })
      if (next) [plan, options] = [next, { ...options, ...more }]
    }
    for (const [name, value] of Object.entries({ init, params, replace, force }))
      if (value !== undefined && Object.keys(value).length > 0) await add({ [name]: value })
    for (const [kind, given] of Object.entries({ freshness, increments })) {
      const byName = typeof given === "object" ? Object.entries(given) : []
      if (typeof given !== "object" && given !== undefined) await add({ [kind]: given })
      for (const [name, value] of byName)
        await add({ [kind]: { ...(options[kind as "freshness"] as object), [name]: value } })
    }
    for (const [given, value] of Object.entries(set ?? {})) {
      const name = given.replace(new RegExp(`^.*/${RegExp.escape(alias)}(?=[./])`), cell)
      const dot = name.lastIndexOf(".")
      const owner = name.slice(0, Math.max(dot, 0))
      const spec = name.slice(dot + 1)
      const own = spec in specs && [cell, project, "session", cell.slice(project.length + 1)].includes(owner)
      if (dot === -1 && spec in specs) continue
      const { [spec]: _, ...others } = options.specs as Record<string, unknown>
      await add({ set: { ...options.set, [name]: value }, ...(own && { specs: others }) })
    }
    return plan
  }

  /** The callee is planned as a root, so it must be told the policy that its caller's project would pass down. */
  private freshnessFor(caller: string, callee: string): CallOptions["freshness"] {
    const { freshness: given = {} } = this.options
    if (typeof given !== "object" || caller === callee) return given
    const declared = (name: string) =>
      this.session.definition.projects.find((project) => project.name === name)?.project.freshness
    const inherited = given[caller] ?? (given["*"] || declared(callee) ? undefined : declared(caller))
    return inherited === undefined ? given : { [callee]: inherited, ...given }
  }

  private async attempt(cell: string, options: CallOptions): Promise<Plan | undefined> {
    try {
      return await this.session.plan(cell, options)
    } catch (thrown) {
      if (thrown instanceof FurtherError && thrown.kind !== "service") return undefined
      throw thrown
    }
  }
}
