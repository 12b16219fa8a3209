import { MessageChannel, receiveMessageOnPort } from "node:worker_threads"
import type { FromWorker } from "./messages.ts"
import type { Link, LinkListener } from "./pooled-worker.ts"
import { entrust, newMark } from "./warden/ward.ts"

/** Starts a worker on a thread of this process, to be ended if the run uses more than `limit` bytes. */
export function startThread(listener: LinkListener, limit?: number): Link {
  const { port1: port, port2 } = new MessageChannel()
  // Without `env`, it would see the variables as they were when the process started.
  const ward = entrust({
    mark: newMark(),
    limit,
    port: port2 as unknown as MessagePort,
    env: { ...process.env } as Record<string, string>,
  })
  const receive = (messages: readonly FromWorker[]) => {
    for (const message of messages) listener.receive(message)
  }
  port.on("message", receive)
  port.unref()
  const gone = ward.ended.then(({ code, crash, shortage }) => {
    for (let last = receiveMessageOnPort(port); last; last = receiveMessageOnPort(port)) receive(last.message)
    port.close()
    if (shortage) listener.ended(shortage)
    else if (crash !== undefined)
      listener.ended({ message: `an error was thrown where no make awaits it:\n${crash.trimEnd()}` })
    else
      listener.ended({
        message: `its worker thread exited with code ${code}`,
        hint: "return or throw instead of calling process.exit",
      })
  })
  return {
    send: (message) => port.postMessage(message),
    hold: ward.hold,
    kill() {
      ward.end()
      return gone
    },
  }
}
