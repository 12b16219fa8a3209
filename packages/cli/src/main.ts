import { FurtherError, formatProblem, suggest } from "@further/params/internal"
import { type Command, openSession, type Plugin, type Session } from "@further/session/internal"
import { version } from "../package.json"
import { type CliCommand, helpOf, parseCommand, usageError } from "./command.ts"
import { COMMANDS } from "./commands/index.ts"
import { formatTable } from "./format.ts"
import { INTERRUPTED } from "./interrupt.ts"
import { err, indent, out, printable } from "./output.ts"
import { drawStatus, say } from "./status-line.ts"

const EXIT_CODES = { cell: 1, service: 1, usage: 2, definition: 2, interrupted: INTERRUPTED }

/** Runs the `further` command, and returns its exit code. `defaults` give the services that the config's plugins do not. */
export async function main(argv: readonly string[], defaults: readonly Plugin[]): Promise<number> {
  try {
    const code = await dispatch(argv, defaults)
    return typeof code === "number" ? code : 0
  } catch (thrown) {
    drawStatus("")
    const texts = thrown instanceof FurtherError ? thrown.problems.map(formatProblem) : [describe(thrown)]
    for (const text of texts) say(`${err.paint(["red", "bold"], "error:")} ${printable(text)}`)
    return thrown instanceof FurtherError ? EXIT_CODES[thrown.kind] : 1
  }
}

/** The system's own errors say enough. Any other is a fault, of ours or of a plugin, and needs its stack. */
function describe(thrown: unknown): string {
  const { syscall, message, stack } = (thrown ?? {}) as NodeJS.ErrnoException
  return syscall ? message : (stack ?? `${thrown}`)
}

async function dispatch(argv: readonly string[], defaults: readonly Plugin[]): Promise<unknown> {
  // --config may come before the command's name.
  const lead = argv[0] === "--config" ? 2 : argv[0]?.startsWith("--config=") ? 1 : 0
  const [name, ...rest] = argv.slice(lead)
  const args = [...rest, ...argv.slice(0, lead)]
  if (name === "--version" || name === "-v") return out.line(version)
  if (name === "help" && rest[0] && !rest[0].startsWith("-")) return dispatch([rest[0], "--help"], defaults)
  if (name !== undefined && Object.hasOwn(COMMANDS, name))
    return runBuiltIn(name, await COMMANDS[name]!.load(), args, defaults)

  const at = args.findIndex((arg) => arg === "--config" || arg.startsWith("--config="))
  const config =
    at === -1
      ? undefined
      : args
          .splice(at, args[at] === "--config" ? 2 : 1)
          .at(-1)!
          .replace(/^--config=/, "")
  const wantsHelp = name === undefined || ["help", "--help", "-h"].includes(name)
  const { log } = console
  console.log = console.error
  await using session = await openSession({ config }, defaults).catch((thrown: unknown) => {
    // Help and typing slips need no config, but a broken one may be what hides a plugin's command.
    if (wantsHelp || (thrown instanceof FurtherError && thrown.kind === "usage")) return undefined
    throw thrown
  })
  // What a config prints on loading is no result, but what a plugin's command prints is.
  console.log = log
  const added = new Map<string, Command>(session?.plugins.flatMap((plugin) => Object.entries(plugin.commands ?? {})))
  if (wantsHelp) return out.line(overview(added))
  const command = added.get(name)
  if (command) return await command.run({ args, session: session! })
  throw usageError(
    `there is no command "${name}"`,
    suggest(name, [...Object.keys(COMMANDS), ...added.keys()], "The commands"),
  )
}

async function runBuiltIn(
  name: string,
  command: CliCommand,
  args: readonly string[],
  defaults: readonly Plugin[],
): Promise<unknown> {
  const { words, flags } = parseCommand(name, command, args)
  if (flags.help) return out.line(helpOf(name, command))
  let session: Session | undefined
  try {
    return await command.run({
      words,
      flags: flags as Record<string, boolean>,
      async open(onEvent) {
        keepStdoutForResults()
        session ??= await openSession({ config: flags.config, onEvent }, defaults)
        // The program that calls `main` may have held the compiler back while modules loaded.
        Bun.unsafe.setJITPolicy(1)
        return session
      },
    })
  } finally {
    await session?.close()
  }
}

/** What configs and cells print goes to stderr, so that it never gets into the results. */
function keepStdoutForResults(): void {
  for (const method of ["log", "info", "debug", "warn", "error"] as const)
    console[method] = (...parts: unknown[]) => say(require("node:util").format(...parts))
  console.dir = (value) => say(Bun.inspect(value))
  console.table = (value) => say(Bun.inspect.table(value))
  // A getter would make Bun build the real stream first, and either stream takes a tenth of a cached run to load.
  process.stdout = new Proxy({} as typeof process.stdout, {
    get(_, name) {
      const member: unknown = Reflect.get(process.stderr, name)
      return typeof member === "function" ? member.bind(process.stderr) : member
    },
    set: (_, name, value) => Reflect.set(process.stderr, name, value),
  })
}

function overview(added: ReadonlyMap<string, Command>): string {
  const rows = [...Object.entries(COMMANDS), ...added].map(([name, { summary }]) => [name, summary])
  return `Further runs analyses as graphs of memoized, versioned cells.

Usage: further <command> [arguments] [flags]

Commands:
${indent(formatTable(undefined, rows))}

Start with \`bun further init\`, and see \`bun further <command> --help\`.
Exit codes: 0 done, 1 a cell or service failed, 2 wrong usage or definition, 130 interrupted.`
}
