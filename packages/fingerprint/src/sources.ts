import { readFileSync, statSync } from "node:fs"
import { isAbsolute } from "node:path"
import { installedPackage, isFurthers } from "./ownership.ts"

/** A file as it is now. */
export interface Source {
  readonly bytes: Buffer
  /** Tells one content from another, in this machine's cache only. */
  readonly stamp: string
  readonly changedAt: number
}

/** Reads each file once, so that one analysis sees one state of it. */
export class Sources {
  private readonly known = new Map<string, Source | undefined>()
  private readonly resolved = new Map<string, string | null>()

  read(file: string): Source | undefined {
    return this.known.getOrInsertComputed(file, readSource)
  }

  /** The file that an import names, the name of a built-in module, or null. */
  resolve(specifier: string, folder: string, required: boolean): string | null {
    return this.resolved.getOrInsertComputed(`${required}\0${folder}\0${specifier}`, () => {
      try {
        const found = required ? require.resolve(specifier, { paths: [folder] }) : Bun.resolveSync(specifier, folder)
        return withoutQuery(found)
      } catch {
        return null
      }
    })
  }
}

function readSource(file: string): Source | undefined {
  const evaluated = (process as { _eval?: string })._eval
  if (file.endsWith("[eval]") && evaluated !== undefined) return sourceOf(Buffer.from(evaluated), 0)
  try {
    // The time is read second, so that it is never older than the content.
    return sourceOf(readFileSync(file), Math.floor(statSync(file).ctimeMs))
  } catch {
    return undefined
  }
}

function sourceOf(bytes: Buffer, changedAt: number): Source {
  return { bytes, stamp: `${bytes.length}-${Bun.hash(bytes).toString(36)}`, changedAt }
}

function withoutQuery(path: string): string {
  const at = path.indexOf("?")
  return at < 0 ? path : path.slice(0, at)
}

/** The user's own files that this process has loaded. Any of them may have changed what a cell reads. */
export function loadedFiles(): string[] {
  const files = [Bun.main, ...Object.keys(require.cache)].map(withoutQuery)
  return files.filter((file) => isAbsolute(file) && installedPackage(file) === undefined && !isFurthers(file))
}
