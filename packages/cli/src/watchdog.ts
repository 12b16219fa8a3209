// A worker thread. While the main thread stays blocked, it gives SIGINT and SIGTERM their default action, which ends the
// process. Finished work is committed before any cell starts, so only the blocking cell's is lost.

import { dlopen } from "bun:ffi"

const SIGNALS = [2, 15]
const BLOCKED_AFTER = 2000
const POLL = 100
/** Larger than `struct sigaction` anywhere. It is only ever copied, and all zeros mean the default action. */
const ACTION_BYTES = 512

declare const self: Worker

self.onmessage = ({ data: beats }: MessageEvent<Int32Array>) => {
  const pause = (milliseconds: number) => {
    const before = Atomics.load(beats, 0)
    Atomics.wait(beats, 0, before, milliseconds)
    return Atomics.load(beats, 0) === before ? "blocked" : "alive"
  }
  while (pause(BLOCKED_AFTER) === "alive") {}
  const library = process.platform === "darwin" ? "libSystem.B.dylib" : "libc.so.6"
  const { sigaction } = dlopen(library, { sigaction: { args: ["int", "ptr", "ptr"], returns: "int" } }).symbols
  for (;;) {
    const saved = SIGNALS.map(() => new Uint8Array(ACTION_BYTES))
    for (const [index, signal] of SIGNALS.entries()) sigaction(signal, new Uint8Array(ACTION_BYTES), saved[index]!)
    while (pause(POLL) === "blocked") {}
    for (const [index, signal] of SIGNALS.entries()) sigaction(signal, saved[index]!, null)
    while (pause(BLOCKED_AFTER) === "alive") {}
  }
}
