import { join } from "node:path"
import type { Charge, Ending, Order } from "./orders.ts"

/** A worker in the warden's care, from the caller's side. */
export interface Ward {
  /** Resolves when the worker and the programs that it started are gone. */
  readonly ended: Promise<Ending>
  /** Whether it should keep the caller's process alive. */
  hold(held: boolean): void
  end(): void
}

const open = new Map<string, (ending: Ending) => void>()
const holding = new Set<string>()
/** Memory is the whole process's, so all sessions share one. */
let warden: Bun.Worker | undefined

export function newMark(): string {
  return `FURTHER_WORKER_${crypto.randomUUID().replaceAll("-", "")}`
}

export function entrust(charge: Charge): Ward {
  const { mark } = charge
  const { promise: ended, resolve } = Promise.withResolvers<Ending>()
  let ending = false
  open.set(mark, resolve)
  warden ??= startWarden()
  warden.postMessage({ type: "take", ...charge } satisfies Order, "port" in charge ? [charge.port] : [])
  hold(mark, true)
  return {
    ended,
    hold: (held) => hold(mark, held || ending),
    end() {
      ending = true
      hold(mark, true)
      warden?.postMessage({ type: "end", mark } satisfies Order)
    },
  }
}

function hold(mark: string, held: boolean): void {
  if (held && open.has(mark)) holding.add(mark)
  else holding.delete(mark)
  warden?.[holding.size > 0 ? "ref" : "unref"]()
}

function settle(ending: Ending): void {
  open.get(ending.mark)?.(ending)
  open.delete(ending.mark)
  hold(ending.mark, false)
}

function startWarden(): Bun.Worker {
  const thread = new Worker(join(import.meta.dir, "warden-main.ts")) as unknown as Bun.Worker
  let crash = "the thread that watches the workers has ended"
  thread.addEventListener("message", (event) => settle((event as { data?: unknown }).data as Ending))
  thread.addEventListener("error", ({ message }) => {
    crash = message
  })
  thread.addEventListener("close", () => {
    warden = undefined
    for (const mark of open.keys()) settle({ mark, crash })
  })
  return thread
}
