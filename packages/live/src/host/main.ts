// The process that loads the user's code. A process keeps the code that it loaded, so each edit gets a new one.

import { format } from "node:util"
import { FurtherError, messageOf } from "@further/params/internal"
import { usersFrames } from "@further/session/internal"
import { Methods } from "./methods.ts"
import type { Reply, Request } from "./protocol.ts"

const send = (reply: Reply) => void (process.connected && process.send!(reply))
const methods = new Methods(send)

process.on("message", async ({ id, method, args }: Request) => {
  try {
    send({ id, value: await Reflect.apply(methods[method as keyof Methods], methods, args) })
  } catch (thrown) {
    if (thrown instanceof FurtherError) send({ id, kind: thrown.kind, problems: thrown.problems })
    else send({ id, kind: "service", problems: [{ message: messageOf(thrown), hint: usersFrames(thrown) }] })
  }
})

const end = () => void methods.close().finally(() => process.exit())
process.on("disconnect", end)
// The terminal sends Ctrl-C to every process, and the parent decides what follows.
process.on("SIGINT", () => {})

for (const event of ["uncaughtException", "unhandledRejection"]) {
  process.on(event, (thrown: unknown) => {
    // Cancelling a cell may well reject promises that it no longer awaits.
    if (methods.cancelling()) return
    send({ fatal: `an error was thrown where no make awaits it: ${messageOf(thrown)}\n${usersFrames(thrown)}`.trim() })
    end()
  })
}

// Bun's own console would colour all of stderr red.
for (const method of ["log", "info", "debug", "warn", "error"] as const)
  console[method] = (...parts: unknown[]) => void process.stderr.write(`${format(...parts)}\n`)
