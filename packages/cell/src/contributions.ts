const CONTRIBUTION = Symbol.for("further.contribution")

/** What `make` returns: values by name. */
export type Contributions = Readonly<Record<string, unknown>>

class Wrapped<Kind extends string, Content> {
  readonly [CONTRIBUTION] = true
  constructor(
    readonly kind: Kind,
    readonly content: Content,
  ) {}
}

/** Made by `record`. */
export type Recorded<Value> = Wrapped<"record", Value>
/** Made by `file`. */
export type FileContribution = Wrapped<"file", string>
/** Made by `folder`. */
export type FolderContribution = Wrapped<"folder", FolderSource>
/** A folder on disk, or files on disk by the name that each gets in the folder. */
export type FolderSource = string | Readonly<Record<string, string>>

/** Keeps a small value in the catalog, where SQL can read it without loading a blob. */
export function record<Value>(value: Value): Recorded<Value> {
  return new Wrapped("record", value)
}

/** Contributes the file at `path`. It is copied into the store when `make` returns. */
export function file(path: string): FileContribution {
  return new Wrapped("file", path)
}

/** Contributes a folder with all that is in it, or the files of a `{ name: path }` record. */
export function folder(source: FolderSource): FolderContribution {
  return new Wrapped("folder", source)
}

export function asWrapped(value: unknown): Recorded<unknown> | FileContribution | FolderContribution | undefined {
  return typeof value === "object" && value !== null && CONTRIBUTION in value ? (value as Recorded<unknown>) : undefined
}

/** A contributed file, as a private copy that lasts until `make` returns, or the session closes. */
export interface StoredFile {
  readonly path: string
  readonly size: number
  text(): Promise<string>
  json(): Promise<unknown>
  bytes(): Promise<Uint8Array>
  stream(): ReadableStream<Uint8Array>
  saveTo(path: string): Promise<void>
}

/** A contributed folder. Members load one at a time. */
export interface StoredFolder {
  /** The files in it, sorted, with `/` between folders. */
  readonly names: readonly string[]
  file(name: string): Promise<StoredFile>
  saveTo(path: string): Promise<void>
}

/** What a consumer gets for a value that `make` returned. */
export type Loaded<Made> =
  Made extends Recorded<infer Value>
    ? Value
    : Made extends FileContribution
      ? StoredFile
      : Made extends FolderContribution
        ? StoredFolder
        : Made

/** One version of outside data that a result stands on. */
export interface Release {
  /** The resource's full name. */
  readonly cell: string
  readonly specs: Readonly<Record<string, unknown>>
  readonly release: string
}

/** One computed instance of a cell. */
export interface Result<Specs = Readonly<Record<string, unknown>>, Made = Contributions> {
  readonly specs: Specs
  /** The value of each axis that tells this result from its siblings. */
  readonly axes: Readonly<Record<string, unknown>>
  /** The logic key. */
  readonly key: string
  /** The releases of every resource beneath it. */
  readonly releases: readonly Release[]
  /** For an incrementing cell, how many increments it has had. */
  readonly increment: number | undefined
  /** Loads one contribution, as a copy of your own. */
  get<Name extends keyof Made & string>(name: Name): Promise<Loaded<Made[Name]>>
}
