import type { Executor, PluginContext } from "@further/session"
import { type FromWorker, type Link, type LinkListener, THREAD_MAIN, WorkerPool } from "@further/worker"

/** A thread that is inside a system call cannot be ended, and is left behind after this many milliseconds. */
const PATIENCE = 1000

export function threadPool(context: PluginContext): Executor {
  return new WorkerPool(context, "worker threads", startThread)
}

function startThread(listener: LinkListener): Link {
  // Without `env`, it would see the variables as they were when the process started.
  const thread = new Worker(THREAD_MAIN, { env: { ...process.env } as Record<string, string> })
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
        : { message: `its worker thread crashed: ${crash}` },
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
