import { mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"

export const REPO = join(import.meta.dir, "../..")
export const BIN = join(REPO, "src/bin.ts")

export interface Exit {
  readonly code: number | null
  readonly stdout: string
  readonly stderr: string
}

/** A user's folder, with this checkout standing in for the installed framework. Declare it with `using`. */
export class Workspace {
  readonly dir: string = realpathSync(mkdtempSync(join(tmpdir(), "further-")))

  constructor(files: Record<string, string | Uint8Array> = {}) {
    const modules = join(this.dir, "node_modules")
    mkdirSync(join(modules, "@further"), { recursive: true })
    mkdirSync(join(modules, ".bin"))
    symlinkSync(REPO, join(modules, "@further/framework"))
    symlinkSync(BIN, join(modules, ".bin/further"))
    for (const name of readdirSync(join(REPO, "node_modules"))) {
      if (!name.startsWith(".") && name !== "@further")
        symlinkSync(join(REPO, "node_modules", name), join(modules, name))
    }
    this.write({ "package.json": '{ "type": "module" }\n', ...files })
  }

  path(name: string): string {
    return join(this.dir, name)
  }

  write(files: Record<string, string | Uint8Array>): void {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true })
      writeFileSync(this.path(name), content)
    }
  }

  /** Starts a command here. */
  spawn(command: string[], env: Record<string, string> = {}): { child: Bun.Subprocess; exit: Promise<Exit> } {
    const path = `${dirname(process.execPath)}:${process.env.PATH}`
    const child = Bun.spawn(command, {
      cwd: this.dir,
      env: { ...process.env, PATH: path, NO_COLOR: "1", ...env },
      stdin: "ignore",
      stdout: "pipe",
      stderr: "pipe",
    })
    const exit = Promise.all([child.stdout.text(), child.stderr.text(), child.exited]).then(([stdout, stderr]) => ({
      code: child.exitCode,
      stdout,
      stderr,
    }))
    return { child, exit }
  }

  /** Starts the `further` command. */
  start(args: string[], env?: Record<string, string>): { child: Bun.Subprocess; exit: Promise<Exit> } {
    return this.spawn([process.execPath, BIN, ...args], env)
  }

  further(...args: string[]): Promise<Exit> {
    return this.start(args).exit
  }

  /** Runs the `further` command with `--json`, expects it to succeed, and parses what it prints. */
  async json<Printed = Record<string, unknown>>(...args: string[]): Promise<Printed> {
    const { code, stdout, stderr } = await this.further(...args, "--json")
    if (code !== 0) throw new Error(`further ${args.join(" ")} exited with ${code}\n${stderr}`)
    return JSON.parse(stdout)
  }

  [Symbol.dispose](): void {
    rmSync(this.dir, { recursive: true, force: true })
  }
}

/** Waits until something is so. */
export async function until(holds: () => unknown, what = "a condition"): Promise<void> {
  const deadline = Date.now() + 30_000
  while (!(await holds())) {
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`)
    await Bun.sleep(5)
  }
}
