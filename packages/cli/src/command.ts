import { parseArgs } from "node:util"
import { FurtherError, nearest, suggest } from "@further/params/internal"
import type { Listener, Session } from "@further/session/internal"
import { formatTable } from "./format.ts"
import { indent } from "./output.ts"

interface Flag {
  readonly help: string
  /** What the help calls its value. A flag without one is a switch. */
  readonly value?: string
  readonly multiple?: true
  readonly short?: string
}

export type Flags = Readonly<Record<string, Flag>>

export type FlagValues<F extends Flags> = {
  readonly [Name in keyof F]?: F[Name] extends { multiple: true }
    ? string[]
    : F[Name] extends { value: string }
      ? string
      : boolean
}

const COMMON = {
  config: { value: "path", help: "the config file; by default the nearest further.config.ts upward" },
  help: { short: "h", help: "show this help" },
} as const satisfies Flags

export const JSON_FLAG = { json: { help: "print JSON" } } as const satisfies Flags

export interface Invocation<F extends Flags = Flags> {
  /** The arguments that are not flags. */
  readonly words: readonly string[]
  readonly flags: FlagValues<F>
  /** Opens the config's session, which is closed when the command ends. */
  open(onEvent?: Listener): Promise<Session>
}

export interface CliCommand<F extends Flags = Flags> {
  /** What follows the command's name. */
  readonly usage: string
  readonly description: string
  readonly examples?: readonly string[]
  readonly flags: F
  /** The most words that it takes; any number by default. */
  readonly mostWords?: number
  /** A number that it returns is the exit code. */
  run(invocation: Invocation<F>): Promise<unknown>
}

export function defineCommand<const F extends Flags>(command: CliCommand<F>): CliCommand {
  return command as CliCommand
}

export function usageError(message: string, hint?: string): FurtherError {
  return new FurtherError("usage", { message, hint })
}

/** Its own flags, and those that every command takes. */
export function flagsOf(command: CliCommand): Flags {
  return { ...command.flags, ...COMMON }
}

export function parseCommand(
  name: string,
  command: CliCommand,
  args: readonly string[],
): Pick<Invocation<typeof COMMON>, "words" | "flags"> {
  const flags = flagsOf(command)
  const options = Object.entries(flags).map(([flag, { value, multiple = false, short }]) => [
    flag,
    { type: value ? "string" : "boolean", multiple, ...(short && { short }) },
  ])
  const { values, positionals, tokens } = parseArgs({
    args: [...args],
    options: Object.fromEntries(options),
    allowPositionals: true,
    strict: false,
    tokens: true,
  })
  const seen = new Set<string>()
  for (const token of values.help ? [] : tokens) {
    if (token.kind !== "option") continue
    const flag = Object.hasOwn(flags, token.name) ? flags[token.name] : undefined
    if (!flag) throw usageError(`${name} has no flag ${token.rawName}`, flagHint(token.rawName, flags))
    const swallowedAFlag = !token.inlineValue && token.value?.startsWith("--")
    if (flag.value && (!token.value || swallowedAFlag))
      throw usageError(`${token.rawName} needs a value`, `write ${token.rawName} <${flag.value}>`)
    if (!flag.value && token.value !== undefined) throw usageError(`${token.rawName} takes no value`)
    if (flag.value && !flag.multiple && seen.has(token.name)) throw usageError(`${token.rawName} is given twice`)
    seen.add(token.name)
  }
  const extra = command.mostWords === undefined ? undefined : positionals[command.mostWords]
  if (extra !== undefined && !values.help)
    throw usageError(`${name} does not expect "${extra}"`, `usage: further ${name} ${command.usage}`)
  return { words: positionals, flags: values as FlagValues<typeof COMMON> }
}

function flagHint(given: string, flags: Flags): string {
  const known = Object.keys(flags).map((flag) => `--${flag}`)
  const hint = suggest(given, known, "Its flags")
  const mayBeASpec = "vary" in flags && given.startsWith("--") && !nearest(given, known)
  return mayBeASpec ? `to set a spec, write ${given.slice(2)}=… without dashes.  ${hint}` : hint
}

export function helpOf(name: string, command: CliCommand): string {
  const { usage, description, examples } = command
  const rows = Object.entries(flagsOf(command)).map(([flag, { value, short, help }]) => [
    `${short ? `-${short}, ` : ""}--${flag}${value ? ` <${value}>` : ""}`,
    help,
  ])
  const shown = examples
    ? [`Examples:\n${examples.map((example) => `  bun further ${name} ${example}`.trimEnd()).join("\n")}`]
    : []
  return [
    `Usage: further ${name} ${usage}`.trimEnd(),
    description,
    `Flags:\n${indent(formatTable(undefined, rows))}`,
    ...shown,
  ].join("\n\n")
}
