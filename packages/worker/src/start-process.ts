import { spawn } from "node:child_process"
import type { Socket } from "node:net"
import { join } from "node:path"
import { encodeFrame, frameReader } from "./frames.ts"
import type { FromWorker } from "./messages.ts"
import type { Link, LinkListener } from "./pooled-worker.ts"
import { entrust, newMark } from "./warden/ward.ts"

/** The script of a worker process. It reads frames from descriptor 3, and writes frames to descriptor 4. */
export const PROCESS_MAIN: string = join(import.meta.dir, "process-main.ts")

/**
 * Leaves a sentry in the worker's process group, which kills the group when descriptor 5 closes, as it does if the
 * caller is killed. `--no-orphans` alone would miss what the worker's own children started.
 */
const WITH_SENTRY = '(read -r _ <&5; kill -s KILL 0) 3<&- 4>&- >/dev/null 2>&1 & exec "$@" 5<&-'

/** How long to wait, in milliseconds, for a dead worker's last messages when something else keeps its pipe open. */
const LAST_WORDS = 1000

/** Starts a worker in a process of its own, to be ended if the run uses more than `limit` bytes. */
export function startProcess(listener: LinkListener, limit?: number): Link {
  // In a group of its own, Ctrl-C reaches it only as a cancellation, and what it starts can be ended with it.
  const worker = [process.execPath, "--no-orphans", "--no-env-file", PROCESS_MAIN]
  const [program, ...args] = process.platform === "win32" ? worker : ["/bin/sh", "-c", WITH_SENTRY, "sh", ...worker]
  const mark = newMark()
  const env = { ...process.env, [mark]: "1" }
  const child = spawn(program!, args, { stdio: ["ignore", 2, 2, "pipe", "pipe", "pipe"], detached: true, env })
  const ward = child.pid === undefined ? undefined : entrust({ mark, limit, pid: child.pid })
  ward?.hold(false)
  const pipes = child.stdio.slice(3) as [Socket, Socket, Socket]
  const [input, output] = pipes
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
    for (const handle of [child, ...pipes]) handle[held ? "ref" : "unref"]()
  }

  output.on("data", frameReader<FromWorker>(listener.receive.bind(listener)))
  // A broken pipe means that it has died, which `exit` reports.
  for (const pipe of pipes) pipe.on("error", () => {})
  child.on("error", ({ message }) => {
    listener.ended({ message })
    gone.resolve()
  })
  child.on("exit", async (code, signal) => {
    killGroup()
    exited = true
    ward?.end()
    const shortage = (await ward?.ended)?.shortage
    await Promise.race([drained, new Promise((resolve) => setTimeout(resolve, LAST_WORDS).unref())])
    for (const pipe of pipes) pipe.destroy()
    listener.ended(shortage ?? causeOf(code, signal))
    gone.resolve()
  })
  void ward?.ended.then(({ shortage }) => shortage && killGroup())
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
