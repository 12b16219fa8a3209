import { FurtherError } from "@further/params"
import { type Ending, endingOf, type Launch, layoutOf, SCRIPT } from "./launch.ts"

/**
 * Starts a watcher, then becomes the command. The watcher waits for our pipe to close, which the kernel does even when
 * we are killed, and then kills the process group. Programs such as `timeout` and `setsid` leave the group, so where
 * there is a /proc it first kills whatever inherited this command's mark. Its stdout closes when it is done.
 */
const SUPERVISOR = `
mark=FURTHER_COMMAND=$1 stdout=$2 stderr=$3
shift 3
exec 3<&0 </dev/null
( (
  trap '' HUP INT TERM
  read -r _ <&3
  for _ in 1 2 3 4 5 6 7 8; do
    marked=$(command -p grep -lsF "$mark" /proc/[0-9]*/environ)
    [ -n "$marked" ] || break
    for path in $marked; do path=\${path#/proc/}; kill -KILL "\${path%/environ}"; done
  done
  kill -KILL 0
) & )
export "$mark"
exec >"$stdout" 2>"$stderr" 3<&-
exec "$@"`

/** Runs a command on this machine. When it returns, nothing that the command started is left. */
export async function runLocally({ root, env, wrapper, signal }: Launch): Promise<Ending> {
  const bash = process.platform === "win32" ? null : (Bun.which("bash") ?? Bun.which("/bin/bash"))
  if (!bash) {
    const hint = "install bash; on Windows, run Further under WSL"
    throw new FurtherError("cell", { message: "shell cells need bash on Linux or macOS", hint })
  }
  signal.throwIfAborted()
  const { work, temp, stdout, stderr } = layoutOf(root)
  const child = Bun.spawn(
    ["/bin/sh", "-c", SUPERVISOR, "wrapper", crypto.randomUUID(), stdout, stderr, ...wrapper, bash, SCRIPT],
    { cwd: work, env: { TMPDIR: temp, ...env }, detached: true, stdin: "pipe", stdout: "pipe", stderr: "ignore" },
  )
  const stop = () => void child.stdin.end()
  signal.addEventListener("abort", stop)
  // This is 128 plus the signal's number for a command that was killed, as in a shell.
  const code = await child.exited
  signal.removeEventListener("abort", stop)
  stop()
  await new Response(child.stdout).text()
  return endingOf(code)
}
