import { afterAll, beforeAll, describe, expect, test } from "bun:test"
import { mkdtempSync, realpathSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import type { Container } from "@further/cell/internal"
import { execLocal } from "@further/exec-local"
import type { LogicKey } from "@further/memo/internal"
import { openSession, type Plugin, performJob, RunFailed, type Session, type SessionEvent } from "@further/session"
import { storeFs } from "@further/store-fs"
import { CLAIMS, type Stage } from "./executor-claims.ts"
import { INVARIANTS } from "./executor-invariants.ts"

const TIMEOUT = 120_000

/** How the executor suite is to run its cells. */
export interface ExecutorTrial {
  /** `inline` by default. */
  readonly mode?: string
  /** Every cell then runs in this container. */
  readonly container?: string | Container
  /** For the caller's session. */
  readonly plugins?: readonly Plugin[]
  /**
   * The path of a module whose default export is more of the config, such as `{ plugins }` with an empty shared store.
   * Workers load it too.
   */
  readonly extend?: string
  /** Starts workers, given the path of the config that they are to load. */
  start?(config: string): unknown
  close?(): unknown
}

/**
 * Declares the tests that any executor must pass. Call it in a file that `bun test` runs. Each test also runs inline, on
 * another store, and must store the same keys and contents there. `fresh` is called once, with an empty folder that
 * becomes the config's folder.
 */
export function executorSuite(name: string, fresh: (dir: string) => ExecutorTrial | Promise<ExecutorTrial>): void {
  describe(`${name} as an executor`, () => {
    const stack = new AsyncDisposableStack()
    let tried: Session
    let inline: Session

    const folder = () => {
      const dir = realpathSync(mkdtempSync(join(tmpdir(), "further-executor-")))
      stack.defer(() => rmSync(dir, { recursive: true, force: true }))
      return dir
    }
    const open = async (config: string, mode: string, plugins: readonly Plugin[]) =>
      stack.use(await openSession({ config, mode, plugins, jobs: 2, onEvent() {} }, [storeFs(), execLocal()]))

    beforeAll(async () => {
      const dir = folder()
      const trial = await fresh(dir)
      stack.defer(async () => void (await trial.close?.()))
      const config = writeConfig(dir, trial)
      await trial.start?.(config)
      tried = await open(config, trial.mode ?? "inline", trial.plugins ?? [])
      inline = await open(writeConfig(folder(), { ...trial, extend: undefined }), "inline", [uncontained(tried)])
    }, TIMEOUT)
    afterAll(() => stack.disposeAsync(), TIMEOUT)

    for (const [title, claim] of Object.entries({ ...CLAIMS, ...INVARIANTS })) {
      const check = async () => expect(await storedBy(claim, tried)).toEqual(await storedBy(claim, inline))
      test(title, check, TIMEOUT)
    }
  })
}

function writeConfig(dir: string, { container, extend }: { container?: unknown; extend?: string | undefined }): string {
  const path = join(dir, "further.config.ts")
  const lines = [
    `import { suiteConfig } from ${JSON.stringify(join(import.meta.dir, "executor-cells.ts"))}`,
    extend === undefined ? "const more = {}" : `import more from ${JSON.stringify(extend)}`,
    `export default suiteConfig(${JSON.stringify(container)}, more)`,
  ]
  writeFileSync(path, `${lines.join("\n")}\n`)
  return path
}

/** Gives images the ids that they have in `tried`, since those are identity, but runs their cells inline. */
function uncontained(tried: Session): Plugin {
  return {
    name: "uncontained",
    async containers(context) {
      const real = await tried.plugins.findLast(({ containers }) => containers)!.containers!(context)
      return { sharesThread: true, run: performJob, imageId: (image) => real.imageId(image), close: () => real.close() }
    },
  }
}

/** Checks a claim, and gives the key and content of all that it computed. */
async function storedBy(claim: (stage: Stage) => Promise<void>, session: Session): Promise<string[]> {
  const events: SessionEvent[] = []
  const keys = new Set<LogicKey>()
  const run: Stage["run"] = (cell, options = {}) => {
    events.length = 0
    const onEvent = (event: SessionEvent) => {
      events.push(event)
      if (event.type === "computed") keys.add(event.key as LogicKey)
      options.onEvent?.(event)
    }
    return session.run(`suite.${cell}`, { ...options, onEvent })
  }
  await claim({
    session,
    events,
    run,
    async call(cell, options) {
      const report = await run(cell, options)
      if (report.outcome !== "succeeded") throw new RunFailed(report)
      return report.results[0]!
    },
    ran: () =>
      events.flatMap((event) => (event.type === "started" ? event.instance.label.replace("suite.", "") : [])).sort(),
    write(name, text) {
      // A worker may read it at any moment.
      writeFileSync(join(session.dir, "part"), text)
      renameSync(join(session.dir, "part"), join(session.dir, name))
    },
  })
  const rows = await session.read(({ catalog }) => catalog.lookup([...keys]))
  expect(rows).toHaveLength(keys.size)
  return rows.map(({ cell, key, recorded, blobs }) => `${cell} ${key} ${recorded} ${blobs}`).sort()
}
