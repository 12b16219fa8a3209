import { join } from "node:path"
import type { FromWorker } from "./messages.ts"
import type { Link, LinkListener } from "./pooled-worker.ts"

/** A thread that is inside a system call cannot be ended, and is left behind after this many milliseconds. */
const PATIENCE = 1000

/** Starts a worker on a thread of this process. */
export function startThread(listener: LinkListener): Link {
  // Without `env`, it would see the variables as they were when the process started.
  const thread = new Worker(join(import.meta.dir, "thread-main.ts"), {
    env: { ...process.env } as Record<string, string>,
  }) as Worker & { ref(): void; unref(): void }
  const closed = Promise.withResolvers<void>()
  let crash: string | undefined
  thread.addEventListener("message", ({ data }) => {
    for (const message of data as FromWorker[]) listener.receive(message)
  })
  thread.addEventListener("error", ({ message }) => {
    crash = message
  })
  thread.addEventListener("close", (event) => {
    closed.resolve()
    listener.ended(
      crash === undefined
        ? {
            message: `its worker thread exited with code ${(event as CloseEvent).code}`,
            hint: "return or throw instead of calling process.exit",
          }
        : { message: `an error was thrown where no make awaits it:\n${crash.trimEnd()}` },
    )
  })
  return {
    send: (message) => thread.postMessage(message),
    hold: (held) => (held ? thread.ref() : thread.unref()),
    kill() {
      thread.terminate()
      thread.unref()
      const timer = setTimeout(closed.resolve, PATIENCE)
      return closed.promise.finally(() => clearTimeout(timer))
    },
  }
}
