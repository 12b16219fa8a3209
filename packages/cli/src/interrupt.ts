export const INTERRUPTED = 130

/** `bun run` passes on a Ctrl-C that the terminal has sent to both processes, so one key press can arrive twice. */
const ECHO = 500
const HEARTBEAT = 250

/** A signal that aborts on Ctrl-C or SIGTERM. Pressing Ctrl-C again ends the process at once. */
export function interruptSignal(): AbortSignal {
  const controller = new AbortController()
  let first: number | undefined
  const interrupt = () => {
    first ??= performance.now()
    if (performance.now() - first > ECHO) process.exit(INTERRUPTED)
    controller.abort()
  }
  process.on("SIGINT", interrupt).on("SIGTERM", interrupt)
  return controller.signal
}

let watching = false

/** Keeps Ctrl-C working while a cell blocks the thread, where no handler can run. See watchdog.ts. */
export function watchForBlocking(): void {
  if (watching || process.platform === "win32") return
  watching = true
  const beats = new Int32Array(new SharedArrayBuffer(4))
  setInterval(() => Atomics.add(beats, 0, 1), HEARTBEAT).unref()
  const watchdog = new Worker(new URL("./watchdog.ts", import.meta.url).href, { ref: false })
  // Without it, Ctrl-C waits for the cell, which is no reason to fail the run.
  watchdog.onerror = () => {}
  watchdog.postMessage(beats)
}
