import { join } from "node:path"
import type { Trail } from "./programs.ts"

/** Remembers the last line on stdin. When that closes, as it does if we are killed, it starts Bun with the line. */
const WAIT = 'while read -r line; do last=$line; done; [ -z "$last" ] || exec "$@" "$last"'

/** A shell that ends the workers' programs if this process ends first. It runs only while there are workers. */
export class Reaper {
  private shell: Bun.Subprocess<"pipe", "ignore", "ignore"> | undefined
  private told = ""

  expect(trails: readonly Trail[]): void {
    const line = trails.length > 0 ? JSON.stringify(trails.map(({ mark, children }) => ({ mark, children }))) : ""
    if (line === this.told || process.platform === "win32") return
    this.told = line
    if (!this.shell || this.shell.killed) this.shell = start()
    const { stdin } = this.shell
    // If it was killed just now, the next line starts another.
    void Promise.try(() => Promise.all([stdin.write(`${line}\n`), line ? stdin.flush() : stdin.end()])).catch(() => {})
    if (!line) this.shell = undefined
  }
}

function start(): Bun.Subprocess<"pipe", "ignore", "ignore"> {
  const reap = [process.execPath, "--no-env-file", join(import.meta.dir, "reaper-main.ts")]
  // In a session of its own, it survives a signal to our whole group.
  return Bun.spawn(["/bin/sh", "-c", WAIT, "further-reaper", ...reap], {
    cwd: "/",
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  })
}
