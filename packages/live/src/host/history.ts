import { blobsOf, isHash, type LogicKey, type LogRow, type ResultRow, type RunRow } from "@further/memo/internal"
import { showInstance } from "@further/params/internal"
import type { Session } from "@further/session/internal"
import type { LogLine, ResultDetail, ResultSummary, RunDetail, RunJson } from "../types.ts"

const MOST_ANCESTORS = 200
const MOST_LINES = 500
const MOST_ON_TIMELINE = 300

function summaryOf({ key, cell, specs, reason, createdAt, duration }: ResultRow): ResultSummary {
  return { key, cell, label: showInstance(cell, specs), reason, createdAt, duration }
}

const lineOf = ({ cell, message, at }: LogRow): LogLine => ({ cell, message, at })

function runJson({ results: _, seed: __, settings, ...run }: RunRow): RunJson {
  return { ...run, settings: JSON.parse(settings) }
}

export async function storedRow(session: Session, key: string): Promise<ResultRow | undefined> {
  return isHash(key) ? (await session.read(({ catalog }) => catalog.lookup([key as LogicKey])))[0] : undefined
}

/** Newest first. `seq` is what the next page gives as `before`. */
export async function storedResults(session: Session, cell: string | undefined, limit: number, before?: number) {
  const upTo = before === undefined ? undefined : before - 1
  const rows = await session.read(({ catalog }) => catalog.scan({ cell, limit, upTo, newestFirst: true }))
  return rows.map((row) => ({ ...summaryOf(row), ...valuesOf(row), seq: row.seq }))
}

function valuesOf(row: ResultRow) {
  return { specs: JSON.parse(row.specs), recorded: JSON.parse(row.recorded ?? "{}"), blobs: blobsOf(row) }
}

export async function resultDetail(session: Session, key: string): Promise<ResultDetail | undefined> {
  const row = await storedRow(session, key)
  if (!row) return undefined
  const { results, lineage } = await (await import("@further/upkeep/internal")).why(session, key)
  const logs = await session.read(({ catalog }) =>
    catalog.read("logs", { run: [row.run], cell: [row.cell], specs: [row.specs] }, MOST_LINES),
  )
  const beneath = lineage.filter((ancestor) => ancestor.key !== key)
  return {
    ...summaryOf(row),
    ...valuesOf(row),
    run: row.run,
    version: row.version,
    releases: JSON.parse(row.releases ?? "[]"),
    increment: row.increment ?? undefined,
    // Instances with the same specs may stand on different results.
    logs: logs.filter((line) => line.key === null || line.key === key || row.base !== null).map(lineOf),
    causes: results[0]!.causes.map(({ cell, text }) => ({ cell, text })),
    lineage: beneath
      .slice(0, MOST_ANCESTORS)
      .map(({ key, cell, label, reason, createdAt, duration }) => ({ key, cell, label, reason, createdAt, duration })),
    lineageCount: beneath.length,
  }
}

export async function runs(session: Session, limit: number): Promise<RunJson[]> {
  return (await session.read(({ catalog }) => catalog.read("runs", {}, limit))).map(runJson).reverse()
}

export function runDetail(session: Session, id: string): Promise<RunDetail | undefined> {
  return session.read(async ({ catalog }) => {
    const [run] = await catalog.read("runs", { id: [id] })
    if (!run) return undefined
    const [results, failures, logs] = await Promise.all([
      catalog.scan({ run: id, limit: MOST_ON_TIMELINE }),
      catalog.read("failures", { run: [id] }, MOST_LINES),
      catalog.read("logs", { run: [id] }, MOST_LINES),
    ])
    return {
      ...runJson(run),
      results: results.map(summaryOf),
      failures: failures.map(({ cell, specs, message, stack }) => ({ cell, specs: JSON.parse(specs), message, stack })),
      logs: logs.map(lineOf),
    }
  })
}
