import { existsSync, readdirSync, realpathSync, statSync } from "node:fs"
import { dirname, join, resolve, sep } from "node:path"
import { FurtherError } from "@further/params/internal"
import { missing } from "./file.ts"

/** A folder or a glob, less some of its files. */
export interface Selection {
  readonly path: string
  readonly ignore: readonly string[]
}

/** The files of a selection in no set order, each with the four numbers of its stamp. */
export interface Listing {
  readonly root: string
  readonly names: string[]
  readonly stamps: Float64Array
}

/** What tools leave in folders. It differs between two copies of the same data. */
const LITTER = new Set([".git", ".further", ".DS_Store", "Thumbs.db", "desktop.ini"])
const MAGIC = /[*?[{]/

/** Lists regular files, following links. The store is left out, since each run changes it. */
export function list({ path, ignore }: Selection, { dir, cacheDir }: { dir: string; cacheDir: string }): Listing {
  const { root, pattern } = split(path, dir)
  const store = dirname(cacheDir)
  const glob = pattern === undefined ? undefined : new Bun.Glob(pattern)
  const ignored = ignore.map((text) => new Bun.Glob(text.replace(/\/$/, "")))
  const deepest = pattern === undefined || pattern.includes("**") ? Number.POSITIVE_INFINITY : pattern.split("/").length
  const hidden = pattern === undefined || /(^|[/{,])\./.test(pattern)
  const names: string[] = []
  const stamps: number[] = []

  const walk = (folder: string, prefix: string, above: readonly string[]) => {
    const real = realpathSync(folder)
    if (above.includes(real))
      throw new FurtherError("cell", {
        message: `${folder} links to a folder above itself`,
        hint: "add it to `ignore`",
      })
    const start = folder + sep
    for (const entry of readdirSync(folder)) {
      const name = prefix + entry
      if (LITTER.has(entry) || (!hidden && entry[0] === ".")) continue
      if (ignored.length > 0 && ignored.some((unwanted) => unwanted.match(name))) continue
      const stats = statSync(start + entry, { throwIfNoEntry: false })
      if (stats?.isDirectory()) {
        if (above.length + 1 < deepest && start + entry !== store) walk(start + entry, `${name}/`, [...above, real])
      } else if (glob && !glob.match(name)) {
      } else if (stats?.isFile()) {
        names.push(name)
        stamps.push(stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs)
      } else if (stats || readdirSync(folder).includes(entry)) {
        const message = `${start + entry} is ${stats ? "not a regular file" : "a link to nothing"}`
        throw new FurtherError("cell", { message, hint: "mend it, or add it to `ignore`" })
      }
    }
  }
  walk(root, "", [])
  if (glob && names.length === 0) {
    const hint = "relative paths start at the config file's folder, and ** matches any depth"
    throw new FurtherError("cell", { message: `no file matches ${join(root, pattern!)}`, hint })
  }
  return { root, names, stamps: new Float64Array(stamps) }
}

/** The folder in which a glob starts, and the rest of it. A folder that is really called "runs [old]" is no glob. */
function split(path: string, dir: string): { root: string; pattern?: string } {
  const steps = path.split(process.platform === "win32" ? /[\\/]/ : "/")
  const upTo = (count: number) => resolve(dir, steps.slice(0, count).join("/") || (count > 0 ? "/" : "."))
  const first = steps.findIndex((step, index) => MAGIC.test(step) && !existsSync(upTo(index + 1)))
  const root = upTo(first < 0 ? steps.length : first)
  if (!existsSync(root)) throw missing("folder", root)
  if (!statSync(root).isDirectory())
    throw new FurtherError("cell", { message: `${root} is not a folder`, hint: "use fileResource" })
  return first < 0 ? { root } : { root, pattern: steps.slice(first).join("/") }
}
