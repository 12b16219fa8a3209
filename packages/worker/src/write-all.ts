import { writeSync } from "node:fs"

/** Blocks until all is written, so that nothing waits in a process that is about to compute or die. */
export function writeAll(descriptor: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.byteLength; ) {
    try {
      done += writeSync(descriptor, bytes, done)
    } catch (thrown) {
      if ((thrown as NodeJS.ErrnoException).code !== "EAGAIN") throw thrown
      Bun.sleepSync(1)
    }
  }
}
