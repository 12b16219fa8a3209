import { existsSync, readFileSync } from "node:fs"
import { join, sep } from "node:path"

const INSTALLED = /^.*[/\\]node_modules[/\\](?:@[^/\\]+[/\\])?[^/\\]+/
const SOURCE_FOLDER = `${sep}src${sep}`

const furthers = new Map<string, boolean>()

/** The folder of the installed package that holds a file, or undefined for a file of the user's own. */
export function installedPackage(file: string): string | undefined {
  return file.includes("node_modules") ? INSTALLED.exec(file)?.[0] : undefined
}

/** Whether a file is in the `src` of a package named `@further/…`, wherever that is installed or linked from. */
export function isFurthers(file: string): boolean {
  const at = file.lastIndexOf(SOURCE_FOLDER)
  if (at < 0) return false
  return furthers.getOrInsertComputed(file.slice(0, at), isFurtherPackage)
}

function isFurtherPackage(folder: string): boolean {
  const manifest = join(folder, "package.json")
  if (!existsSync(manifest)) return false
  try {
    return String(JSON.parse(readFileSync(manifest, "utf8")).name).startsWith("@further/")
  } catch {
    return false
  }
}
