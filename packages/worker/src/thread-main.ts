// A worker thread.

import { formatWithOptions } from "node:util"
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

const server = new JobServer({ send: (messages) => self.postMessage(messages) })
process.on("uncaughtException", (thrown) => server.broken(thrown))
process.on("unhandledRejection", (thrown) => server.broken(thrown))
self.addEventListener("message", ({ data }) => server.receive(data as ToWorker))
