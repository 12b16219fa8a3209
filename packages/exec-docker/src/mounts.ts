import { existsSync, readFileSync, realpathSync } from "node:fs"
import { dirname, isAbsolute, join, sep } from "node:path"

function foldersAbove(path: string): string[] {
  const parent = dirname(path)
  // The root is the image's own.
  return parent === dirname(parent) ? [] : [parent, ...foldersAbove(parent)]
}

const hasManifest = (folder: string) => existsSync(join(folder, "package.json"))
const isWorkspace = (folder: string) =>
  hasManifest(folder) && /"workspaces"\s*:/.test(readFileSync(join(folder, "package.json"), "utf8"))

/**
 * The folders that a worker must see to load what this process has: the project, the package of each loaded file, and
 * the workspaces and `node_modules` above them. None is inside another.
 */
export function codeFolders(dir: string, files: readonly string[]): string[] {
  const found = new Set([dir, realpathSync(dir)])
  const loaded = [...files, ...Object.keys(require.cache)].filter((file) => isAbsolute(file))
  const seen = new Set<string>()
  for (const file of loaded) {
    const installed = file.indexOf(`${sep}node_modules${sep}`)
    const start = installed === -1 ? dirname(file) : join(file.slice(0, installed), "node_modules")
    if (seen.has(start)) continue
    seen.add(start)
    const above = foldersAbove(join(start, "file"))
    found.add(installed === -1 ? (above.find(hasManifest) ?? start) : start)
    for (const folder of above) found.add(isWorkspace(folder) ? folder : join(folder, "node_modules"))
  }
  const real = [...found].filter((folder) => folder !== dirname(folder) && existsSync(folder))
  return real.filter((folder) => !real.some((other) => folder.startsWith(other + sep))).sort()
}
