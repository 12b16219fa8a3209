import { basename, join, resolve } from "node:path"
import {
  type Cell,
  type FileContribution,
  type FolderContribution,
  type Freshness,
  file,
  folder,
} from "@further/cell/internal"
import { FurtherError } from "@further/params/internal"
import { defineAdapter, type ResourceOptions } from "../adapter.ts"
import { PATH, versioned } from "../built-in.ts"
import { copyOfFile, releaseOfFile } from "./file.ts"

export type PathCell<Made> = Cell<{ path: string; freshness: Freshness }, { path: string }, Made>

export interface PathOptions extends ResourceOptions {
  /** The default of the spec `path`. A relative one starts at the config file's folder. */
  readonly path?: string
}

/** A URL given as a path would be stored with any secret in it. */
export function refuseUrl({ name, path }: PathOptions): void {
  if (!/^https?:\/\//i.test(path ?? "")) return
  const hint = "use httpResource({ url }) or tableResource({ url })"
  throw new FurtherError("definition", { message: `the path of ${name} is a URL`, hint })
}

/** A resource that contributes a `file`. Its release is the SHA-256 of the content. */
export function fileResource(options: PathOptions): PathCell<{ file: FileContribution }> {
  refuseUrl(options)
  return defineAdapter({
    ...versioned("1.0.0"),
    specs: { path: PATH },
    checksOwnRelease: true,
    release: (context) => releaseOfFile(resolve(context.dir, context.specs.path), context),
    make: async (context) => {
      const copy = join(context.scratch(), basename(context.specs.path))
      await copyOfFile(resolve(context.dir, context.specs.path), copy, context)
      return { file: file(copy) }
    },
  })(options)
}

/** A resource that contributes a `folder`: all the files under `path`, or those that it matches if it is a glob. */
export function folderResource(
  options: PathOptions & {
    /** Globs of files and folders to leave out, matched against their names in the contributed folder. */
    readonly ignore?: readonly string[]
  },
): PathCell<{ folder: FolderContribution }> {
  refuseUrl(options)
  const { ignore: given = [], ...common } = options
  const ignore = [given].flat().sort()
  return defineAdapter({
    ...versioned("1.0.0"),
    specs: { path: PATH },
    constants: { ignore },
    checksOwnRelease: true,
    release: async (context) =>
      (await import("./folder.ts")).releaseOfFolder({ path: context.specs.path, ignore }, context),
    make: async (context) => {
      const { copyOfFolder } = await import("./folder.ts")
      return { folder: folder(await copyOfFolder({ path: context.specs.path, ignore }, context.scratch(), context)) }
    },
  })(common)
}
