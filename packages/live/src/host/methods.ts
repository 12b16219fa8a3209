import { dirname, resolve } from "node:path"
import { defaults } from "@further/defaults/internal"
import { definingFile, loadedFiles } from "@further/fingerprint/internal"
import type { Address } from "@further/memo/internal"
import { openSession, type Session } from "@further/session/internal"
import { sqlHistory } from "@further/sql"
import type { Call } from "../call.ts"
import type { CellJson, GraphNode, InstanceQuery, Rows, Values } from "../types.ts"
import { type Download, download, preview } from "./contributions.ts"
import { resultDetail, runDetail, runs, storedResults } from "./history.ts"
import { cellJson, type Moment, PlanViews } from "./plan-view.ts"
import type { Reply } from "./protocol.ts"
import { Runner } from "./runner.ts"
import { checkValues } from "./specs.ts"

const MOST_ROWS = 1000
const MOST_CHARACTERS = 8_000_000

/** All that a host can be asked. */
export class Methods {
  #session!: Session
  #runner!: Runner
  #views!: PlanViews
  readonly #send: (reply: Reply) => void

  constructor(send: (reply: Reply) => void) {
    this.#send = send
  }

  /** With `sqlDir`, SQL reaches no folder but that one. Gives the files that were loaded, and those of inits. */
  async load(config: string, sqlDir?: string): Promise<string[]> {
    const plugins = sqlDir === undefined ? [] : [sqlHistory({ cacheDir: sqlDir })]
    const session = await openSession({ config, plugins, onEvent: () => {} }, defaults())
    this.#session = session
    this.#views = new PlanViews(session)
    this.#runner = new Runner(session, (note) => this.#send({ note }))
    const inits = session.definition.projects.flatMap(({ project: { site, inits = "project_inits.yaml" } }) =>
      typeof inits === "string" ? resolve(dirname(definingFile(site) ?? config), inits) : [],
    )
    return [...loadedFiles(), ...inits]
  }

  run(...args: Parameters<Runner["run"]>): ReturnType<Runner["run"]> {
    return this.#runner.run(...args)
  }

  halt(): void {
    this.#runner.halt()
  }

  keepOnly(keys: readonly string[]): void {
    this.#runner.keepOnly(keys)
  }

  cancelling(): boolean {
    return this.#runner?.halted === true
  }

  async close(): Promise<void> {
    this.#runner?.halt()
    await this.#session?.close()
  }

  /** Whether a run would now do anything, or end with other results than these. */
  isStale(...args: Parameters<Runner["isStale"]>): Promise<boolean> {
    return this.#runner.isStale(...args)
  }

  check(cell: string, values: Values): ReturnType<typeof checkValues> {
    return checkValues(this.#session.definition.find(cell), values)
  }

  cells(): CellJson[] {
    return this.#session.definition.cells.map(cellJson)
  }

  async graph(call: Call, moment: Moment): Promise<GraphNode[]> {
    return (await this.#views.at(call, moment)).graph()
  }

  async instances(call: Call, moment: Moment, cell: string, query: InstanceQuery) {
    return (await this.#views.at(call, moment)).instances(cell, query)
  }

  results(cell: string | undefined, limit: number, before: number | undefined) {
    return storedResults(this.#session, cell, limit, before)
  }

  result(key: string) {
    return resultDetail(this.#session, key)
  }

  runs(limit: number) {
    return runs(this.#session, limit)
  }

  runDetail(id: string) {
    return runDetail(this.#session, id)
  }

  preview(key: string, name: string) {
    return preview(this.#session, key, name)
  }

  download(wanted: Download, path: string) {
    return download(this.#session, wanted, path)
  }

  read(address: Address): Promise<Uint8Array> {
    return this.#session.read(({ content }) => content.read(address))
  }

  readToFile(address: Address, path: string): Promise<void> {
    return this.#session.read(({ content }) => content.readToFile(address, path))
  }

  /** DuckDB's own limit leaves out much that a query allocates, so the whole process is measured. */
  async sql(text: string, values: readonly unknown[], megabytes: number): Promise<Rows> {
    const guard = setInterval(() => {
      if (process.memoryUsage.rss() < megabytes * 2 ** 20) return
      this.#send({ fatal: `the query needed more than ${megabytes} MB of memory` })
      process.kill(process.pid, "SIGKILL")
    }, 10)
    try {
      const answer = await this.#session.sql(text, ...values).answer()
      const rows = answer.values(MOST_ROWS)
      let characters = 0
      const over = rows.findIndex((row) => {
        characters += JSON.stringify(row).length
        return characters > MOST_CHARACTERS
      })
      return { columns: answer.columns, rows: over < 0 ? rows : rows.slice(0, over), count: answer.count }
    } finally {
      clearInterval(guard)
    }
  }
}
