import { existsSync, readFileSync } from "node:fs"
import type { Report, SessionEvent, SessionOptions } from "@further/framework"
import { openRig } from "@further/framework/testing"
import { Workspace } from "./workspace.ts"

const CELLS = `
import { existsSync } from "node:fs"
import { cell, codec, databaseCell, defineConfig, dyn, project, range, sqlCell, table, vary } from "@further/framework"
import { execDocker } from "@further/framework/exec-docker"
import { z } from "zod"

const self = crypto.randomUUID()
const where = () => ({ pid: process.pid, main: Bun.isMainThread, self })
const n = z.number().default(0)

const ACTS = {
  fine() {},
  exit: () => process.exit(3),
  killed: () => process.kill(process.pid, "SIGKILL"),
  stray: () => new Promise(() => setTimeout(() => { throw new Error("from a timer") })),
  throws() { throw new Error("on purpose") },
  spin() { for (;;) {} },
  grow() { for (const kept = []; kept.length < 64; ) kept.push(Buffer.alloc(16 << 20, 1)) },
  block({ dir }) { while (!existsSync(dir + "/go")) Bun.sleepSync(5) },
  print() {
    console.log("by console")
    process.stdout.write("by stream\\n")
  },
}

// Instance \`at\` of a sweep does \`act\`, and the others return at once.
const acting = (name, options) => cell({
  name, ...options,
  specs: { n, at: n, act: z.string().default("fine") },
  async make(context) {
    if (context.specs.n === context.specs.at) {
      context.log("acting")
      await ACTS[context.specs.act](context)
    }
    return where()
  },
})
const step = acting("step")
const timed = acting("timed", { timeout: "1s" })
const retried = acting("retried", { retries: { times: 1, delay: 1 } })

// Instances 0 and 1 wait for each other, so both workers are then warm and idle.
const meeting = cell({ name: "meeting", specs: { n }, async make({ specs, dir }) {
  await Bun.write(dir + "/here" + specs.n, "")
  while (!existsSync(dir + "/here" + (1 - specs.n))) await Bun.sleep(2)
  return {}
} })

const caller = cell({
  name: "caller",
  requires: { step, retried },
  calls: () => ({ step: { n: dyn() }, retried: { n: dyn() } }),
  make: async ({ deps }) => ({ keys: [(await deps.step({ n: 5 })).key, (await deps.retried({ n: 0 })).key].length }),
})
`

/** A project of cells that misbehave on request. `more` is code that defines the cells that `names` lists. */
export function unruly({ more = "", names = "", project = "", config = "" } = {}): Workspace {
  const definition = `project({ name: "p", cells: [step, timed, retried, meeting, caller, ${names}], ${project} })`
  return new Workspace({
    "further.config.ts": `${CELLS}${more}\nexport default defineConfig({ projects: [${definition}], ${config} })\n`,
  })
}

export function rigOf(workspace: Workspace, options: SessionOptions = {}): ReturnType<typeof openRig> {
  return openRig({ config: workspace.path("further.config.ts"), jobs: 2, ...options })
}

export function messagesOf({ failures }: Report): string[] {
  return failures.map(({ instance, message }) => `${instance.specs.n} ${message}`)
}

export function countOf(events: readonly SessionEvent[], type: SessionEvent["type"]): number {
  return events.filter((event) => event.type === type).length
}

/** A zombie has ended, whether or not anyone has collected it. */
export function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0)
    return !(existsSync("/proc") && /\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8")))
  } catch {
    return false
  }
}
