import { definePlugin, type Plugin, performJob } from "@further/session"

/** Runs cells on this machine. In `inline` mode they share the caller's thread, and overlap only while they await. */
export function execLocal(): Plugin {
  return definePlugin({
    name: "exec-local",
    executors: { inline: () => ({ sharesThread: true, run: performJob, close: async () => {} }) },
  })
}
