import { dirname, join } from "node:path"

/** What the type checker prints for a project. Empty when it is sound. */
export async function typeErrors(project: string): Promise<string> {
  const tsc = join(dirname(require.resolve("typescript/package.json")), "lib/tsc.js")
  const checker = Bun.spawn([process.execPath, tsc, "--project", project], { stdout: "pipe", stderr: "pipe" })
  const [stdout, stderr, code] = await Promise.all([checker.stdout.text(), checker.stderr.text(), checker.exited])
  return code === 0 ? "" : `${stdout}${stderr}exit ${code}`
}
