import { extname, isAbsolute, resolve } from "node:path"
import {
  type Calls,
  type Cell,
  type CellOptions,
  type Deps,
  defineCell,
  type InputsOf,
  type MakeContext,
  type Requires,
} from "@further/cell"
import { type Fields, FurtherError, type ValuesOf } from "@further/params"
import { checkOptions, placeOf } from "./check.ts"
import { isCommand, type ShellCommand, sh, verbatim } from "./command.ts"
import type { CommandContext, CommandOptions, MadeOf, Outputs, Recipe } from "./options.ts"

type Nothing = Record<never, never>
type ContextOf<S extends Fields, O extends Fields, R extends Requires, C> = CommandContext<
  ValuesOf<S>,
  ValuesOf<O>,
  Deps<R, C>
>
type Untyped = CommandOptions & Pick<Cell, "name" | "constants">

const INTERPRETERS: Readonly<Record<string, string>> = { ".py": "python3", ".r": "Rscript" }

const isRelativePath = (program: string) => program.includes("/") && !isAbsolute(program)

/** Defines a cell that runs a command in a fresh folder. It contributes its outputs, `stdout` and `stderr`. */
export function shellCell<
  S extends Fields = Nothing,
  O extends Fields = Nothing,
  R extends Requires = Nothing,
  const C extends Calls<R> = Nothing,
  const Declared extends Outputs = Nothing,
>(
  options: CellOptions<S, O, R, C> &
    CommandOptions<ContextOf<S, O, R, C>, Declared> & {
      /** Text for bash, in which a spec `k` is `$SPEC_k`, or a function that builds it with `sh`. */
      readonly command:
        | string
        | ShellCommand
        | ((context: ContextOf<S, O, R, C>) => ShellCommand | PromiseLike<ShellCommand>)
    },
): Cell<InputsOf<S & O>, ValuesOf<S>, MadeOf<Declared>> {
  const { command, ...rest } = options
  const provided = () => ({})
  if (typeof command === "function")
    return define(rest as Untyped, { text: null, command: command as unknown as Recipe["command"], provided })
  const fixed = typeof command === "string" ? verbatim(command) : command
  if (isCommand(fixed)) return define(rest as Untyped, { text: fixed, command: () => fixed, provided })
  throw new FurtherError("definition", {
    message: `the shell cell ${options.name} has no \`command\``,
    hint: "give text, or a function that returns sh`…`",
  })
}

/** Defines a cell that runs a Python or R file, which finds `specs.json`, `opts.json` and its inputs where it starts. */
export function scriptCell<
  S extends Fields = Nothing,
  O extends Fields = Nothing,
  R extends Requires = Nothing,
  const C extends Calls<R> = Nothing,
  const Declared extends Outputs = Nothing,
>(
  options: CellOptions<S, O, R, C> &
    CommandOptions<ContextOf<S, O, R, C>, Declared> & {
      /** Its path, relative to the config file. Its content is identity. */
      readonly script: string
      /** A program, or one with its flags. By default `python3` for `.py`, and `Rscript` for `.R`. */
      readonly interpreter?: string | readonly string[] | undefined
    },
): Cell<InputsOf<S & O>, ValuesOf<S>, MadeOf<Declared>> {
  const { script, interpreter, ...rest } = options
  const chosen = typeof script === "string" ? (interpreter ?? INTERPRETERS[extname(script).toLowerCase()]) : undefined
  const [program, ...flags] = [chosen ?? []].flat()
  if (!program) {
    throw new FurtherError("definition", {
      message: `the script cell ${options.name} needs a \`script\` that ends in .py or .R, or else an \`interpreter\``,
      hint: 'write script: "fit.jl", interpreter: "julia"',
    })
  }
  const place = placeOf(script)
  const isProjects = isRelativePath(program) && !options.image
  return define(
    rest as Untyped,
    {
      text: [program, ...flags, place],
      command: ({ dir }) => sh`${isProjects ? resolve(dir, program) : program} ${flags} ${`./${place}`}`,
      provided: ({ specs, opts }) => ({ "specs.json": specs, "opts.json": opts }),
    },
    { [place]: script },
  )
}

function define<Input, Specs, Made>(
  options: Untyped,
  kind: Pick<Recipe, "text" | "command" | "provided">,
  script: Recipe["files"] = {},
): Cell<Input, Specs, Made> {
  checkOptions(options)
  const { files = {}, inputs = {}, outputs = {}, env = {}, image, constants, ...rest } = options
  const { secrets = [], programs = [], wrapper = [], ...common } = rest
  const byName = <Value>(given: readonly string[] | Record<string, Value>, entry: (item: string) => [string, Value]) =>
    Array.isArray(given) ? Object.fromEntries(given.map(entry)) : (given as Record<string, Value>)
  // A wrapper that is a file of the project is identity, and runs as a copy like any other.
  const own = wrapper.slice(0, 1).filter(isRelativePath)
  const placed = (path: string): [string, string] => [placeOf(path), path]
  const recipe: Recipe = {
    ...kind,
    name: options.name,
    files: { ...byName(files, placed), ...byName(own, placed), ...script },
    env: byName<string | true>(env, (name) => [name, true]),
    image: typeof image === "string" ? { name: image } : image,
    inputs,
    outputs,
    secrets,
    programs,
    wrapper: [...own.map((path) => `./${placeOf(path)}`), ...wrapper.slice(own.length)],
    constants,
  }
  return defineCell({
    // Text and scripts are identity even under a logicVersion, and a callback that builds them should be no different.
    onCodeChange: "rerun",
    ...(image && { container: false }),
    ...common,
    constants: async ({ dir }: { dir: string }) => (await import("./identity.ts")).identityOf(recipe, dir),
    make: async (context: MakeContext) => (await import("./make.ts")).make(recipe, context),
  })
}
