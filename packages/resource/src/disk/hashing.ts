import { closeSync, openSync, readSync, writeSync } from "node:fs"
import { FurtherError, messageOf } from "@further/params/internal"

const CHUNK = 1 << 20
const LONGEST_TURN = 20

let buffer: Uint8Array | undefined
let turnStarted = 0

/** Lets timers and signals run now and then, so that a long read can be cancelled. */
async function pause(signal: AbortSignal): Promise<void> {
  await new Promise(setImmediate)
  turnStarted = performance.now()
  signal.throwIfAborted()
}

export function writeAll(descriptor: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length; ) done += writeSync(descriptor, bytes, done)
}

/** The SHA-256 of a file, read in constant memory. With `copy`, the very bytes that were hashed are written there. */
export async function hashFile(path: string, signal: AbortSignal, copy?: string): Promise<string> {
  buffer ??= new Uint8Array(CHUNK)
  const hasher = new Bun.CryptoHasher("sha256")
  const source = openSync(path, "r")
  let target: number | undefined
  try {
    target = copy === undefined ? undefined : openSync(copy, "w")
    for (;;) {
      if (performance.now() - turnStarted > LONGEST_TURN) await pause(signal)
      const chunk = buffer.subarray(0, readSync(source, buffer))
      if (chunk.length === 0) return hasher.digest("hex")
      hasher.update(chunk)
      if (target !== undefined) writeAll(target, chunk)
    }
  } finally {
    closeSync(source)
    if (target !== undefined) closeSync(target)
  }
}

export const isGone = (thrown: unknown): boolean =>
  ["ENOENT", "ENOTDIR"].includes(`${(thrown as NodeJS.ErrnoException | undefined)?.code}`)

const HINTS: Record<string, string> = {
  EACCES: "check its permissions",
  ENOSPC: "the disk is full: free some space and run again",
}

/** An error of the file system as one of ours. Any other stays as it is. */
export function unreadable(path: string, thrown: unknown): unknown {
  const { code, syscall } = (thrown ?? {}) as NodeJS.ErrnoException
  if (!syscall) return thrown
  return new FurtherError("cell", { message: `cannot read ${path}: ${messageOf(thrown)}`, hint: HINTS[code!] })
}
