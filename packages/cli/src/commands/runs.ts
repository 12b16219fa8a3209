import type { Catalog, RunRow } from "@further/memo/internal"
import { showInstance } from "@further/params/internal"
import { clusterOf, needCluster } from "../cluster.ts"
import { defineCommand, JSON_FLAG, usageError } from "../command.ts"
import { follow } from "../follow.ts"
import { formatCount, formatDuration, formatTable, formatTime, formatValue } from "../format.ts"
import { INTERRUPTED } from "../interrupt.ts"
import { indent, out, printable, printJson } from "../output.ts"

const USUAL_LIMIT = 20

export const command = defineCommand({
  usage: "[run | last]",
  description:
    "Lists past runs, newest first. Given the start of a run's id, or `last`, shows that run with its failures and logs.",
  flags: {
    limit: { value: "count", help: `how many runs to list; ${USUAL_LIMIT} by default` },
    follow: { short: "f", help: "show the run's log until it ends, and exit as it does" },
    cancel: { help: "stop a detached run, keeping what has finished" },
    ...JSON_FLAG,
  },
  mostWords: 1,
  async run({ words: [wanted], flags, open }) {
    const limit = Number(flags.limit ?? USUAL_LIMIT)
    if (!Number.isInteger(limit) || limit < 1)
      throw usageError(`--limit is "${flags.limit}"`, "give a whole number, 1 or more")
    if (wanted === undefined && (flags.follow || flags.cancel))
      throw usageError(`--${flags.cancel ? "cancel" : "follow"} needs a run`, "give the start of its id, or `last`")
    const session = await open()
    return session.read(async ({ catalog }) => {
      if (wanted === undefined) return list(catalog, limit, flags.json)
      const run = await find(catalog, wanted)
      if (!flags.follow && !flags.cancel) return show(catalog, run, flags.json)
      await using cluster = await (flags.cancel ? needCluster(session, "--cancel") : clusterOf(session))
      if (flags.cancel && !(await cluster!.cancel(run.id))) {
        throw run.status === "running"
          ? usageError(`the queue does not hold the run ${run.id}`, "stop its process, with Ctrl-C or SIGTERM")
          : usageError(`the run ${run.id} has already ended: ${run.status}`)
      }
      const ended = await follow(catalog, run.id, cluster)
      await show(catalog, ended, flags.json)
      return flags.cancel || ended.status === "succeeded" ? 0 : ended.status === "interrupted" ? INTERRUPTED : 1
    })
  },
})

function jsonOf({ id, settings, results, startedAt, endedAt, ...rest }: RunRow): object {
  const times = { startedAt: new Date(startedAt), endedAt: endedAt === null ? null : new Date(endedAt) }
  return { run: id, ...rest, settings: JSON.parse(settings), results: JSON.parse(results), ...times }
}

function settingsOf({ settings }: RunRow): string {
  const { specs = {}, init = [] } = JSON.parse(settings) as {
    specs?: Record<string, { count?: number; vary?: unknown }>
    init?: string[]
  }
  const values = Object.entries(specs).map(
    ([name, value]) => `${name}=${value?.vary ? `<${value.count} values>` : formatValue(value, 30)}`,
  )
  return [...values, ...init.map((label) => `--init ${label}`)].join(" ")
}

const commitOf = ({ settings }: RunRow) => `${JSON.parse(settings).commit ?? ""}`

const took = ({ startedAt, endedAt }: RunRow) => (endedAt === null ? "" : formatDuration(endedAt - startedAt))

async function list(catalog: Catalog, limit: number, json: boolean | undefined): Promise<void> {
  const runs = (await catalog.read("runs", {}, limit)).reverse()
  if (json) return printJson(runs.map(jsonOf))
  if (runs.length === 0) return out.line("No runs yet. Start one with `bun further run <cell>`.")
  const inGit = runs.some(commitOf)
  const rows = runs.map((run) => [
    run.id.slice(0, 8),
    formatTime(run.startedAt),
    run.status,
    ...[run.computed, run.cached, run.failed].map(formatCount),
    took(run),
    ...(inGit ? [commitOf(run).slice(0, 8)] : []),
    `${run.cell} ${settingsOf(run)}`,
  ])
  out.line(
    formatTable(
      ["run", "started", "status", "computed", "cached", "failed", "took", ...(inGit ? ["commit"] : []), "call"],
      rows,
    ),
  )
}

async function find(catalog: Catalog, wanted: string): Promise<RunRow> {
  const runs =
    wanted === "last"
      ? await catalog.read("runs", {}, 1)
      : (await catalog.read("runs")).filter(({ id }) => id.startsWith(wanted))
  const [run] = runs
  if (!run || runs.length > 1)
    throw usageError(
      `${run ? "several runs match" : "there is no run"} "${wanted}"`,
      "list them with `bun further runs`",
    )
  return run
}

async function show(catalog: Catalog, run: RunRow, json: boolean | undefined): Promise<void> {
  const [failures, logs] = await Promise.all([
    catalog.read("failures", { run: [run.id] }),
    catalog.read("logs", { run: [run.id] }),
  ])
  const parsed = <Row extends { specs: string; at: number }>(row: Row) => ({
    ...row,
    specs: JSON.parse(row.specs),
    at: new Date(row.at),
  })
  if (json) return printJson({ ...jsonOf(run), failures: failures.map(parsed), logs: logs.map(parsed) })

  const facts = [
    ["run", run.id],
    ["call", `${run.cell} ${settingsOf(run)}`],
    ["status", `${run.status}: ${run.computed} computed, ${run.cached} cached, ${run.failed} failed`],
    ["started", formatTime(run.startedAt)],
    ["took", took(run)],
    ["seed", run.seed],
    ...(commitOf(run) ? [["commit", commitOf(run)]] : []),
  ]
  out.line(formatTable(undefined, facts))
  if (failures.length > 0) out.line(`\n${out.paint("bold", "Failures")}`)
  for (const { cell, specs, attempt, message, stack } of failures) {
    out.line(
      printable(
        `${showInstance(cell, specs)}, attempt ${attempt}\n${indent(`${message}\n${indent(stack)}`.trimEnd())}`,
      ),
    )
  }
  if (logs.length > 0) out.line(`\n${out.paint("bold", "Log")}`)
  for (const { cell, specs, message, at } of logs)
    out.line(printable(`${formatTime(at).slice(11)}  ${showInstance(cell, specs)}: ${message}`))
}
