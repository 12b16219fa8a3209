import type { Container, FileContribution, FolderContribution, MakeContext } from "@further/cell"
import type { Schema, ValuesOf } from "@further/params"
import type { Table } from "apache-arrow"
import type { ShellCommand } from "./command.ts"

type Loose = Readonly<Record<string, unknown>>

/** What the callbacks `command` and `inputs` receive. It has no paths of this machine, which are not identity. */
export type CommandContext<Specs = Loose, Opts = Loose, Dependencies = Loose> = Pick<
  MakeContext<Specs, Opts, Dependencies>,
  "specs" | "opts" | "deps" | "random" | "signal" | "log"
>

/**
 * Content by its path in the working folder: a dependency's file or folder, a table (written as Arrow), text, bytes,
 * or plain data under a name that ends in `.json`. Each may be a promise.
 */
export type Inputs = Loose

/** A path that the command writes, and how it is contributed. Text alone is a file, or a folder if it ends in `/`. */
export type Output =
  | string
  | {
      /** An Arrow, CSV, Parquet or other file that `tableResource` can read. */
      readonly table: string
    }
  | {
      readonly json: string
      /** Checks the value, and gives it its type. */
      readonly schema?: Schema
      /** Keeps the value in the catalog, as `record` does. */
      readonly record?: boolean
    }

export type Outputs = Readonly<Record<string, Output>>

type Contributed<O> = O extends `${string}/`
  ? FolderContribution
  : O extends string
    ? FileContribution
    : O extends { table: string }
      ? Table
      : O extends { schema: infer S extends Schema }
        ? ValuesOf<{ value: S }>["value"]
        : unknown

/** The contributions of a cell with these outputs. */
export type MadeOf<Declared> = { [Name in keyof Declared]: Contributed<Declared[Name]> } & {
  stdout: FileContribution
  stderr: FileContribution
}

/** An image that needs only `/bin/sh`, and what a container of it gets. */
export interface Image extends Omit<Container, "image"> {
  readonly name: string
  /** The path of the engine's socket. By default `DOCKER_HOST` says, or else Docker's usual place. */
  readonly socketPath?: string
  /** @deprecated Write `socketPath`. */
  readonly socket?: string
}

/** What shell and script cells take besides the options of every cell. */
export interface CommandOptions<Context = CommandContext, Declared = Outputs> {
  /**
   * Files and folders of the project, relative to the config file, whose content is identity. A list keeps their paths;
   * a record is `{ "path in the working folder": "path in the project" }`.
   */
  readonly files?: readonly string[] | Readonly<Record<string, string>>
  readonly inputs?: Inputs | ((context: Context) => Inputs | PromiseLike<Inputs>)
  /** What the command must write, by the name of its contribution. */
  readonly outputs?: Declared
  /** Variables to pass on, or to set. In a record, `true` passes one on. A hash of each value is identity. */
  readonly env?: readonly string[] | Readonly<Record<string, string | true>>
  /** Variables to pass on that are not identity. Their values are masked in stdout and stderr. */
  readonly secrets?: readonly string[]
  /** Programs that must be found before the command starts. */
  readonly programs?: readonly string[]
  /** Words to put before the shell, such as `["conda", "run", "-n", "chem"]`. */
  readonly wrapper?: readonly string[]
  /** Runs the command in a container of this image, whose id is identity. */
  readonly image?: string | Image
}

/** A cell's own options, with each shorthand spelt out. */
export interface Recipe {
  readonly name: string
  /** Whatever of the command is known before it runs, for the key. */
  readonly text: unknown
  readonly command: (context: MakeContext) => ShellCommand | PromiseLike<ShellCommand>
  /** Inputs that every cell of its kind gets. */
  readonly provided: (context: MakeContext) => Inputs
  readonly files: Readonly<Record<string, string>>
  readonly inputs: NonNullable<CommandOptions["inputs"]>
  readonly outputs: Outputs
  readonly env: Readonly<Record<string, string | true>>
  readonly secrets: readonly string[]
  readonly programs: readonly string[]
  readonly wrapper: readonly string[]
  readonly image: Image | undefined
  readonly constants: unknown
}

export function pathOf(output: Output): string {
  return typeof output === "string" ? output : "table" in output ? output.table : output.json
}
