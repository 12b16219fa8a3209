// A container's first process, whose end is the end of all the others. It runs no cell, so it always notices when the
// caller has gone. It gives the worker its own stdin and stdout as descriptors 3 and 4.

import { spawn } from "node:child_process"
import { constants } from "node:os"
import type { Writable } from "node:stream"

const worker = spawn(process.execPath, ["--no-install", process.argv[2]!], { stdio: ["ignore", 2, 2, "pipe", 1] })
worker.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal!]))
const input = worker.stdio[3] as Writable
input.on("error", () => {})

// The engine may pass on the body of the request to attach, so the messages start after a zero byte.
let begun = false
for await (const chunk of Bun.stdin.stream()) {
  const start: number = begun ? 0 : chunk.indexOf(0) + 1
  begun ||= start > 0
  if (begun) input.write(chunk.subarray(start))
}
process.exit()
