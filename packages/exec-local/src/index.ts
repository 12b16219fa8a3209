import { definePlugin, type Plugin } from "@further/session/internal"

/**
 * Runs cells on this machine. In `inline` mode they share the caller's thread, and overlap only while they await. In
 * `threads` and `processes` they run on a pool of workers.
 */
export function execLocal(): Plugin {
  return definePlugin({
    name: "exec-local",
    executors: {
      async inline() {
        const { performJob } = await import("@further/session")
        return { sharesThread: true, run: performJob, close: async () => {} }
      },
      async threads(context) {
        const { WorkerPool, startThread } = await import("@further/worker/internal")
        return new WorkerPool(context, "worker threads", (listener) => startThread(listener, context.memory))
      },
      async processes(context) {
        const { WorkerPool, startProcess } = await import("@further/worker/internal")
        return new WorkerPool(context, "worker processes", (listener) => startProcess(listener, context.memory))
      },
    },
  })
}
