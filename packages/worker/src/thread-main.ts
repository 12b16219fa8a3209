// A worker thread.

import { existsSync, readlinkSync } from "node:fs"
import { formatWithOptions } from "node:util"
import { markPrograms } from "./mark-programs.ts"
import type { ToWorker } from "./messages.ts"
import { JobServer } from "./serve.ts"
import { writeAll } from "./write-all.ts"

declare const self: Worker

// A thread shares the caller's stdout, which is for results.
const print = (text: string) => writeAll(2, Buffer.from(`${text}\n`))
for (const method of ["log", "info", "debug", "group", "groupCollapsed"] as const)
  console[method] = (...parts: unknown[]) => print(formatWithOptions({}, ...parts))
console.dir = (value) => print(Bun.inspect(value))
console.table = (value) => print(Bun.inspect.table(value))
Object.defineProperty(process, "stdout", { configurable: true, get: () => process.stderr })

self.addEventListener("message", ({ data }) => serve(data.port, data.mark), { once: true })

/** The warden started this thread, and hands it a port to the caller. */
function serve(port: MessagePort, mark: string): void {
  markPrograms(mark)
  if (existsSync("/proc/thread-self")) self.postMessage(readlinkSync("/proc/thread-self"))
  const server = new JobServer({ send: (messages) => port.postMessage(messages) })
  process.on("uncaughtException", (thrown) => server.broken(thrown))
  process.on("unhandledRejection", (thrown) => server.broken(thrown))
  port.onmessage = ({ data }) => server.receive(data as ToWorker)
}
