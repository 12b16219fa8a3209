import { definePlugin, type Plugin, performJob } from "@further/session"

/**
 * Runs cells on this machine. In `inline` mode they share the caller's thread, and overlap only while they await. In
 * `threads` and `processes` they run on a pool of workers.
 */
export function execLocal(): Plugin {
  return definePlugin({
    name: "exec-local",
    executors: {
      inline: () => ({ sharesThread: true, run: performJob, close: async () => {} }),
      threads: async (context) => (await import("./threads.ts")).threadPool(context),
      processes: async (context) => (await import("./processes.ts")).processPool(context),
    },
  })
}
