import { type ChildProcess, spawn } from "node:child_process"
import type { Socket } from "node:net"
import { availableParallelism } from "node:os"
import { join, resolve } from "node:path"
import { FurtherError } from "@further/params"
import { encodeFrame, frameReader } from "@further/worker"
import type { ExecDaskOptions } from "./index.ts"
import type { StationSettings } from "./letters.ts"

/** Milliseconds that Python has to close its cluster, before it is killed. */
const PATIENCE = 20_000

/** What Python sees of a task. */
export interface DaskTask {
  readonly key: string
  readonly after: readonly string[]
  readonly resources: Readonly<Record<string, number>>
}

/** What Prefect sees besides. Delays are in seconds. */
export interface FlowTask extends DaskTask {
  readonly name: string
  readonly label: string
  readonly tags: readonly string[]
  readonly delays: readonly number[]
}

type Sealed = { readonly bytes: readonly Uint8Array[] }

export type ToBridge =
  | ({ readonly type: "graph"; readonly tasks: readonly DaskTask[] } & Sealed)
  | ({ readonly type: "flow"; flow: number; root: string; run: string; tasks: readonly FlowTask[] } & Sealed)
  | { readonly type: "release"; readonly keys: readonly string[]; readonly flow?: number }
  /** To all workers, unless it names one. */
  | ({ readonly type: "letter"; readonly worker: string | undefined } & Sealed)

export type FromBridge =
  | ({ readonly type: "letter"; readonly worker: string } & Sealed)
  /** Dask has given up on a task. */
  | { readonly type: "erred"; readonly key: string; readonly why: string }
  | { readonly type: "notice"; readonly text: string }
  /** The chapter's flow has ended, or else it runs without one. */
  | { readonly type: "flowless"; readonly flow: number; readonly ended?: true }
  | { readonly type: "broken"; readonly why: string }

/** Python gives a cause, and on the next lines a hint. */
export function errorOf(why: string): FurtherError {
  const [message = "", ...hints] = why.split(/\n */)
  return new FurtherError("service", { message, hint: hints.join("\n") || undefined })
}

/** The Python process that holds the Dask client. It ends by itself when this process has gone. */
export class Bridge {
  private readonly child: ChildProcess
  private readonly pipes: [Socket, Socket]
  private readonly gone = Promise.withResolvers<void>()

  constructor(options: ExecDaskOptions, station: StationSettings, hear: (message: FromBridge) => void) {
    const { scheduler, python = "python3", workers = 2 } = options
    const { threads = Math.ceil(availableParallelism() / workers) } = options
    const program = python.includes("/") ? resolve(station.dir, python) : python
    // In a group of its own, Ctrl-C reaches it only as a cancellation.
    this.child = spawn(program, ["-B", join(import.meta.dir, "python/further_bridge.py")], {
      stdio: ["ignore", 2, 2, "pipe", "pipe"],
      env: { PREFECT_LOGGING_LEVEL: "CRITICAL", ...process.env },
      detached: true,
    })
    this.pipes = this.child.stdio.slice(3) as [Socket, Socket]
    const ended = (why: string) => {
      hear({ type: "broken", why })
      this.gone.resolve()
    }
    this.child.on("error", ({ message }) =>
      ended(`cannot start ${python}: ${message}\ngive execDask a \`python\` that has dask and distributed`),
    )
    this.child.on("exit", () => this.killGroup())
    this.child.on("close", (code, signal) =>
      ended(`the bridge to Dask ended with ${signal ?? `code ${code}`}\nit needs Python 3.10 or later; see stderr`),
    )
    // A broken pipe means that it has died, which `close` reports.
    for (const pipe of this.pipes) pipe?.on("error", () => {})
    this.pipes[1]?.on("data", frameReader(hear))
    const hello = { type: "hello", scheduler, workers, threads, station }
    this.pipes[0]?.write(encodeFrame([hello]))
  }

  send(message: ToBridge): void {
    if (this.pipes[0]?.writable) this.pipes[0].write(encodeFrame([message]))
  }

  /** Whether it should keep this process alive. */
  hold(held: boolean): void {
    for (const handle of [this.child, ...this.pipes]) handle?.[held ? "ref" : "unref"]()
  }

  async close(): Promise<void> {
    const killer = setTimeout(() => this.killGroup(), PATIENCE)
    this.pipes[0]?.end()
    await this.gone.promise
    clearTimeout(killer)
  }

  private killGroup(): void {
    try {
      process.kill(-this.child.pid!, "SIGKILL")
    } catch {
      // None of it is left.
    }
  }
}
