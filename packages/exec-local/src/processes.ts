import { spawn } from "node:child_process"
import type { Socket } from "node:net"
import type { Executor, PluginContext } from "@further/session"
import {
  encodeFrame,
  type FromWorker,
  frameReader,
  type Link,
  type LinkListener,
  PROCESS_MAIN,
  WorkerPool,
} from "@further/worker"

/** How long to wait, in milliseconds, for a dead worker's last messages when something else keeps its pipe open. */
const LAST_WORDS = 1000

export function processPool(context: PluginContext): Executor {
  return new WorkerPool(context, "worker processes", startProcess)
}

function startProcess(listener: LinkListener): Link {
  // In a group of its own, Ctrl-C reaches it only as a cancellation, and what it starts can be ended with it.
  const child = spawn(process.execPath, ["--no-orphans", "--no-env-file", PROCESS_MAIN], {
    stdio: ["ignore", 2, 2, "pipe", "pipe"],
    detached: true,
  })
  const [input, output] = child.stdio.slice(3) as [Socket, Socket]
  const gone = Promise.withResolvers<void>()
  const drained = new Promise((resolve) => output.on("close", resolve))
  let exited = false
  const killGroup = () => {
    try {
      if (!exited) process.kill(-child.pid!, "SIGKILL")
    } catch {
      child.kill("SIGKILL")
    }
  }
  const hold = (held: boolean) => {
    for (const handle of [child, input, output]) handle[held ? "ref" : "unref"]()
  }

  output.on("data", frameReader<FromWorker>(listener.receive.bind(listener)))
  // A broken pipe means that it has died, which `exit` reports.
  for (const pipe of [input, output]) pipe.on("error", () => {})
  child.on("error", ({ message }) => {
    listener.ended({ message })
    gone.resolve()
  })
  child.on("exit", async (code, signal) => {
    killGroup()
    exited = true
    await Promise.race([drained, new Promise((resolve) => setTimeout(resolve, LAST_WORDS).unref())])
    for (const pipe of [input, output]) pipe.destroy()
    listener.ended(causeOf(code, signal))
    gone.resolve()
  })
  return {
    send: (message) => void input.write(encodeFrame([message])),
    hold,
    kill() {
      if (!exited) hold(true)
      killGroup()
      return gone.promise
    },
  }
}

function causeOf(code: number | null, signal: string | null): { message: string; hint: string } {
  if (signal === "SIGKILL")
    return {
      message: "its worker process was killed (SIGKILL), most likely for running out of memory",
      hint: "let it use less, or run fewer cells at once with --jobs",
    }
  if (signal !== null)
    return {
      message: `its worker process was ended by ${signal}`,
      hint: "if it crashed, in native code or for want of memory, its report is on stderr",
    }
  return {
    message: `its worker process exited with code ${code}`,
    hint: "return or throw instead of calling process.exit",
  }
}
